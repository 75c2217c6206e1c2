package server

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/fsm/catalog"
	"github.com/spanwin/spanwin/internal/backup"
)

const maxChunk = 1 << 20

// Backup streams a backup file. Each graph is as it was at one moment during the call.
func (s *Server) Backup(_ *api.BackupRequest, stream api.Cluster_BackupServer) error {
	known, err := s.currentCatalog(stream.Context(), "")
	if err != nil {
		return err
	}
	return s.public(s.writeBackup(stream.Context(), known, backup.NewWriter(chunkWriter{stream})))
}

func (s *Server) writeBackup(ctx context.Context, known *catalog.Catalog, file *backup.Writer) error {
	graphs, tokens := known.Graphs(""), known.Tokens()
	for _, t := range known.Tenants() {
		err := file.Tenant(backup.Tenant{
			Name: t.Name, Graphs: t.Quota.Graphs, Vertices: t.Quota.Vertices, Bytes: t.Quota.Bytes, EdgesPerSecond: t.Quota.EdgesPerSecond,
		})
		if err != nil {
			return err
		}
	}
	for _, t := range tokens {
		err := file.Token(backup.Token{
			ID: t.ID, Tenant: t.Tenant, Role: string(t.Role), Hash: t.Hash[:], Note: t.Note, Created: time.Unix(0, t.Created).UTC(),
		})
		if err != nil {
			return err
		}
	}
	for _, g := range graphs {
		if err := s.node.ExportGraph(ctx, g.Name, file.Graph(g.Name)); err != nil && !errors.Is(err, catalog.ErrNotFound) {
			return err
		}
	}
	return file.Close()
}

type chunkWriter struct{ stream api.Cluster_BackupServer }

func (w chunkWriter) Write(p []byte) (int, error) {
	written := 0
	for chunk := range slices.Chunk(p, maxChunk) {
		if err := w.stream.Send(&api.BackupChunk{Data: chunk}); err != nil {
			return written, err
		}
		written += len(chunk)
	}
	return written, nil
}
