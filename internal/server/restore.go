package server

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/cluster"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
	"github.com/spanwin/spanwin/internal/backup"
)

const (
	// A small graph costs only round trips through the log, so several are loaded at once.
	smallImage    = 1 << 20
	parallelLoads = 16
	undoTimeout   = 10 * time.Second
)

// restoration is a backup that is known to be whole and to overwrite nothing.
type restoration struct {
	file    *io.SectionReader
	tenants map[string]catalog.Quota
	tokens  []catalog.Token
	specs   map[string]fsm.Spec

	node *cluster.Node
	undo []func(context.Context) error
}

// Restore loads a backup. It changes nothing until the whole file has been received and checked.
func (s *Server) Restore(stream api.Cluster_RestoreServer) error {
	ctx := stream.Context()
	spool, err := os.CreateTemp(s.spoolDir, "restore-")
	if err != nil {
		return spoolFailure(err)
	}
	defer spool.Close()
	_ = os.Remove(spool.Name()) // now, so that not even a crash leaves it behind
	size, err := s.receiveBackup(stream, spool)
	if err != nil {
		return err
	}
	known, err := s.currentCatalog(ctx, "")
	if err != nil {
		return err
	}
	r := &restoration{file: io.NewSectionReader(spool, 0, size), node: s.node}
	if err := r.check(known); err != nil {
		return s.public(err)
	}
	if err := r.load(ctx); err != nil {
		return s.publicOfChange(err)
	}
	s.log.Info("restored a backup", "tenants", len(r.tenants), "tokens", len(r.tokens), "graphs", len(r.specs))
	return stream.SendAndClose(&api.RestoreResponse{
		Tenants: uint64(len(r.tenants)), Tokens: uint64(len(r.tokens)), Graphs: uint64(len(r.specs)),
	})
}

func (s *Server) receiveBackup(stream api.Cluster_RestoreServer, spool io.Writer) (size int64, err error) {
	for {
		chunk, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return size, nil
		}
		if err == nil {
			err = s.gate.AdmitWrite("", 0, 0) // of no tenant, so only a shortage refuses it
		}
		if err != nil {
			return 0, err
		}
		if _, err := spool.Write(chunk.GetData()); err != nil {
			return 0, spoolFailure(err)
		}
		size += int64(len(chunk.GetData()))
	}
}

func spoolFailure(err error) error {
	return api.Errorf(api.Reason_REASON_PRECONDITION, "the node needs room for the backup in its data directory: %v", err)
}

func (r *restoration) fromStart() io.Reader { return io.NewSectionReader(r.file, 0, r.file.Size()) }

// check goes from the cheapest refusal to the dearest, which is decoding every graph.
func (r *restoration) check(known *catalog.Catalog) error {
	contents, err := backup.Verify(r.fromStart())
	if err != nil {
		return err
	}
	if err := r.plan(contents); err != nil {
		return fmt.Errorf("%w: %w", backup.ErrCorrupt, err)
	}
	taken := slices.DeleteFunc(contents.Graphs, func(name string) bool {
		g, ok := known.Graph(name)
		return !ok || g.State == catalog.Deleting
	})
	if len(taken) > 0 {
		return catalog.Refuse(catalog.ErrExists,
			"the cluster already has %d of the backup's graphs, such as %s, and nothing was restored; delete them, or restore into another cluster",
			len(taken), taken[0])
	}
	_, err = backup.Read(r.fromStart(), func(name string, image io.Reader) (err error) {
		if r.specs[name], err = fsm.CheckImage(image); err != nil {
			return fmt.Errorf("graph %s in the backup: %w", name, err)
		}
		return nil
	})
	return err
}

func (r *restoration) plan(contents backup.Contents) error {
	r.tenants, r.specs = make(map[string]catalog.Quota), make(map[string]fsm.Spec)
	for _, t := range contents.Tenants {
		if err := catalog.CheckName("tenant", t.Name); err != nil {
			return err
		}
		r.tenants[t.Name] = catalog.Quota{Graphs: t.Graphs, Vertices: t.Vertices, Bytes: t.Bytes, EdgesPerSecond: t.EdgesPerSecond}
	}
	for _, t := range contents.Tokens {
		if len(t.Hash) != len(catalog.TokenHash{}) {
			return fmt.Errorf("token %.40q has no hash", t.ID)
		}
		if _, ok := r.tenants[t.Tenant]; ok { // or it was deleted with its tenant while the backup ran
			r.tokens = append(r.tokens, catalog.Token{
				ID: t.ID, Hash: catalog.TokenHash(t.Hash), Tenant: t.Tenant, Role: catalog.Role(t.Role), Note: t.Note, Created: t.Created.UnixNano(),
			})
		}
	}
	for _, name := range contents.Graphs {
		if full, err := catalog.FullName(name); err != nil || full != name {
			return fmt.Errorf("%.80q is not a graph's full name", name)
		}
		if _, repeated := r.specs[name]; repeated {
			return fmt.Errorf("graph %s is in it twice", name)
		}
		r.specs[name] = fsm.Spec{}
		if _, ok := r.tenants[tenantOf(name)]; !ok {
			r.tenants[tenantOf(name)] = catalog.Quota{}
		}
	}
	return nil
}

// load makes all the graphs appear at once. If this node dies first, tenants and tokens may stay
// behind, and do not hinder another try.
func (r *restoration) load(ctx context.Context) error {
	graphs := r.node.BeginRestore()
	defer graphs.Close()
	err := r.loadTenants(ctx)
	if err == nil {
		err = r.loadGraphs(ctx, graphs)
	}
	if err == nil {
		err = r.loadTokens(ctx)
	}
	if err == nil {
		return graphs.Commit(ctx)
	}
	graphs.Close()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), undoTimeout)
	defer cancel()
	for _, undo := range slices.Backward(r.undo) {
		if undo(ctx) != nil {
			return fmt.Errorf("%w; no graph was restored, but some tenants or tokens were", err)
		}
	}
	return err
}

// loadTenants leaves the quotas of an existing tenant as they are, unless it has none.
func (r *restoration) loadTenants(ctx context.Context) error {
	setQuota := func(ctx context.Context, name string, q catalog.Quota) error {
		return r.node.SetQuota(ctx, catalog.SetQuota{
			Tenant: name, Graphs: &q.Graphs, Vertices: &q.Vertices, Bytes: &q.Bytes, EdgesPerSecond: &q.EdgesPerSecond,
		})
	}
	for name, quota := range r.tenants {
		switch present, exists := r.node.Catalog().Tenant(name); {
		case !exists:
			if err := r.node.CreateTenant(ctx, catalog.Tenant{Name: name, Quota: quota}); err != nil {
				return err
			}
			r.undo = append(r.undo, func(ctx context.Context) error { return r.node.DeleteTenant(ctx, name) })
		case present.Quota == catalog.Quota{} && quota != catalog.Quota{}:
			if err := setQuota(ctx, name, quota); err != nil {
				return err
			}
			r.undo = append(r.undo, func(ctx context.Context) error { return setQuota(ctx, name, catalog.Quota{}) })
		}
	}
	return nil
}

func (r *restoration) loadTokens(ctx context.Context) error {
	for _, token := range r.tokens {
		if _, exists := r.node.Catalog().Token(token.Hash); exists {
			continue
		}
		if err := r.node.CreateToken(ctx, token); err != nil {
			return err
		}
		r.undo = append(r.undo, func(ctx context.Context) error { return r.node.RevokeToken(ctx, token.ID) })
	}
	return nil
}

func (r *restoration) loadGraphs(ctx context.Context, graphs *cluster.Restore) error {
	loads, ctx := errgroup.WithContext(ctx)
	loads.SetLimit(parallelLoads)
	_, err := backup.Read(r.fromStart(), func(name string, image io.Reader) error {
		head, err := io.ReadAll(io.LimitReader(image, smallImage))
		switch {
		case err != nil:
			return err
		case len(head) == smallImage:
			return graphs.Add(ctx, name, r.specs[name], io.MultiReader(bytes.NewReader(head), image))
		}
		loads.Go(func() error { return graphs.Add(ctx, name, r.specs[name], bytes.NewReader(head)) })
		return context.Cause(ctx)
	})
	if failed := loads.Wait(); failed != nil {
		return failed
	}
	return err
}
