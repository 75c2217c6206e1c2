package ctl

import (
	"github.com/spf13/cobra"
	"golang.org/x/text/unicode/norm"

	"github.com/spanwin/spanwin/api"
)

func addRawNamesFlag(cmd *cobra.Command) {
	cmd.Flags().Bool("raw-names", false, "take vertex names byte for byte, not in the composed form (NFC) that ingest gives them")
}

// composeNames gives a query's vertices the form that ingest gives a file's, so that a name copied
// from the file finds its vertex.
func (a *app) composeNames(cmd *cobra.Command, q *api.Query) {
	if raw, _ := cmd.Flags().GetBool("raw-names"); raw {
		return
	}
	noted := false
	for _, name := range vertexFields(q) {
		composed := norm.NFC.String(*name)
		if composed != *name && !noted {
			a.notef("%q is put in Unicode's composed form (NFC), as in ingest; --raw-names keeps names as they are", composed)
			noted = true
		}
		*name = composed
	}
}

// vertexFields leaves out a page's --after, which is a position that the graph itself spelt.
func vertexFields(q *api.Query) (names []*string) {
	switch kind := q.Kind.(type) {
	case *api.Query_Connected:
		return []*string{&kind.Connected.U, &kind.Connected.V}
	case *api.Query_ConnectedPairs:
		for _, pair := range kind.ConnectedPairs.Pairs {
			names = append(names, &pair.U, &pair.V)
		}
	case *api.Query_Component:
		return []*string{&kind.Component.Vertex}
	case *api.Query_Path:
		return []*string{&kind.Path.U, &kind.Path.V}
	case *api.Query_PathTree:
		for i := range kind.PathTree.Vertices {
			names = append(names, &kind.PathTree.Vertices[i])
		}
	case *api.Query_Bottleneck:
		return []*string{&kind.Bottleneck.U, &kind.Bottleneck.V}
	case *api.Query_EdgeConnectivity:
		return []*string{&kind.EdgeConnectivity.U, &kind.EdgeConnectivity.V}
	}
	return names
}
