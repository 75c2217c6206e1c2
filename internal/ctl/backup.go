package ctl

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/backup"
	"github.com/spanwin/spanwin/internal/ctl/render"
)

func (a *app) backupCommand() *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Write all tenants, tokens and graphs to one file",
		Long: `Write all tenants, tokens and graphs to one checksummed file, while ingest goes on. Each graph is
consistent. FILE appears only when it is whole, checked and on the disk, and only you can read it.

With - for FILE the backup goes to standard output; then trust it only if the exit code is 0.`,
		Example: "  spanwin-ctl backup spanwin-$(date +%F).backup",
		Args:    takes("FILE"),
		RunE: a.untilDone(func(ctx context.Context, c *client.Client, args []string) error {
			path := args[0]
			if path == "-" {
				if isTerminal(a.out) {
					return usagef("a backup is not text; give a file, or pipe it")
				}
				return c.Backup(ctx, a.out)
			}
			if old, err := os.Lstat(path); err == nil && !old.Mode().IsRegular() {
				return usagef("%s is not a plain file; name one, or give - for standard output", path)
			} else if err == nil && !force {
				return &exitError{exitNotFound, fmt.Errorf("%s already exists; choose another name, or add --force to replace it", path)}
			}
			contents, err := saveBackup(ctx, c, path)
			if err != nil {
				return err
			}
			return a.printContents("wrote %s to %s", path, uint64(len(contents.Graphs)), uint64(len(contents.Tenants)), uint64(len(contents.Tokens)))
		}),
	}
	cmd.Flags().BoolVar(&force, "force", false, "replace FILE if it exists")
	return cmd
}

// saveBackup leaves path as it was unless the new backup is whole.
func saveBackup(ctx context.Context, c *client.Client, path string) (backup.Contents, error) {
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return backup.Contents{}, err
	}
	defer dir.Close()
	partial, err := os.CreateTemp(dir.Name(), ".spanwin-backup-*")
	if err != nil {
		return backup.Contents{}, err
	}
	defer os.Remove(partial.Name())
	defer partial.Close()
	if err := c.Backup(ctx, partial); err != nil {
		return backup.Contents{}, err
	}
	contents, err := checkBackup(partial)
	if err != nil {
		return contents, fmt.Errorf("the backup that arrived is unusable; try again: %w", err)
	}
	if err := errors.Join(partial.Sync(), partial.Close()); err != nil {
		return contents, err
	}
	if err := os.Rename(partial.Name(), path); err != nil {
		return contents, err
	}
	return contents, dir.Sync()
}

// checkBackup reads the file from its start, and leaves it there.
func checkBackup(file *os.File) (backup.Contents, error) {
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return backup.Contents{}, err
	}
	contents, err := backup.Verify(file)
	if err == nil {
		_, err = file.Seek(0, io.SeekStart)
	}
	return contents, err
}

func (a *app) restoreCommand() *cobra.Command {
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Load a backup into a cluster",
		Long: `Load a backup into a cluster of any size, all of it or none. A damaged file is refused, and so is
one that would overwrite a graph. With - for FILE, it reads standard input.`,
		Example: "  spanwin-ctl restore spanwin-2026-03-01.backup\n  spanwin-ctl restore spanwin-2026-03-01.backup --dry-run",
		Args:    takes("FILE"),
		RunE: a.untilDone(func(ctx context.Context, c *client.Client, args []string) error {
			path := args[0]
			file, err := a.openSeekable(path)
			if err != nil {
				return err
			}
			defer file.Close()
			contents, err := checkBackup(file)
			if err != nil {
				return badInput(fmt.Errorf("%s: %w", path, err))
			}
			if dryRun {
				return a.printContents("found %s in %s, which is whole", path,
					uint64(len(contents.Graphs)), uint64(len(contents.Tenants)), uint64(len(contents.Tokens)))
			}
			loaded, err := c.Restore(ctx, file)
			if err != nil {
				return err
			}
			return a.printContents("restored %s from %s", path, loaded.Graphs, loaded.Tenants, loaded.Tokens)
		}),
	}
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "only check the file, with no cluster")
	return cmd
}

// openSeekable opens a file that can be read twice. A pipe is copied to a nameless temporary one.
func (a *app) openSeekable(path string) (*os.File, error) {
	pipe := a.in
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		if _, err := file.Seek(0, io.SeekStart); err == nil {
			return file, nil
		}
		defer file.Close()
		pipe = file
	}
	spool, err := os.CreateTemp("", "spanwin-restore-*")
	if err != nil {
		return nil, err
	}
	if err = os.Remove(spool.Name()); err == nil {
		_, err = io.Copy(spool, pipe)
	}
	if err != nil {
		return nil, errors.Join(err, spool.Close())
	}
	return spool, nil
}

func (a *app) printContents(sentence, path string, graphs, tenants, tokens uint64) error {
	var record render.Record
	record.Add("file", render.String(path))
	record.Add("graphs", render.Count(graphs))
	record.Add("tenants", render.Count(tenants))
	record.Add("tokens", render.Count(tokens))
	contents := fmt.Sprintf("%s, %s and %s", plural(graphs, "graph"), plural(tenants, "tenant"), plural(tokens, "token"))
	return a.printDone(record, sentence, contents, path)
}
