package ctl

import (
	"errors"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/spanwin/spanwin/internal/certs"
	"github.com/spanwin/spanwin/internal/ctl/render"
)

func (a *app) certsCommand() *cobra.Command {
	return parent("certs", "Make TLS certificates for a cluster", &cobra.Command{
		Use:   "create DIR NAME[=HOST,HOST]...",
		Short: "Make a certificate authority and a certificate for each node",
		Long: `Write NAME.crt and NAME.key into DIR for each node. A certificate is valid for the node's name,
for the hosts listed (DNS names and IP addresses) and for loopback.

They are signed by ca.crt and ca.key in DIR, which are made on the first run. Run it again to add
a node or to renew one. It needs no cluster.`,
		Example: "  spanwin-ctl certs create certs n1=10.0.0.1 n2=10.0.0.2 n3=10.0.0.3,n3.example.com",
		Args:    takes("DIR", "NAME..."),
		RunE:    func(_ *cobra.Command, args []string) error { return a.createCerts(args[0], args[1:]) },
	})
}

func (a *app) createCerts(dir string, specs []string) error {
	var nodes []certs.Node
	for _, spec := range specs {
		name, hosts, hasHosts := strings.Cut(spec, "=")
		node := certs.Node{Name: name}
		if hasHosts {
			node.Hosts = strings.Split(hosts, ",")
		}
		nodes = append(nodes, node)
	}
	files, err := certs.Generate(dir, nodes)
	if errors.Is(err, certs.ErrBadNode) {
		return usagef("%w", err)
	}
	if err != nil {
		return err
	}
	in := func(file string) string { return filepath.Join(dir, file) }
	first := nodes[0].Name
	a.notef("Start %s with --tls-ca %s --tls-cert %s --tls-key %s, and give clients only ca.crt.\nKeep %s off the nodes: it can sign for any of them.",
		first, in("ca.crt"), in(first+".crt"), in(first+".key"), in("ca.key"))
	if a.format == render.JSON {
		return a.printRecord(render.Record{{Key: "files", Value: render.List(files)}})
	}
	table := render.NewTable("file")
	for _, file := range files {
		table.Add(render.String(file))
	}
	return table.Write(a.out, a.format)
}
