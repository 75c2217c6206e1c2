package boltfile

import (
	"errors"
	"os"
)

// SyncDir makes the creation, renaming and removal of files in dir durable,
// which bbolt leaves to its caller.
func SyncDir(dir string) error {
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}
