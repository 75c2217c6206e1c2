// Package datadir keeps a node's data directory:
//
//	lock          held for as long as the node runs
//	node.json     who the node is, where its peers were, and which replicas it has
//	groups/N/     its replica of group N; the catalog is group 0
//	set-aside/N/  the last replica of group N that it found damaged or superseded
//
// All that it creates is private to the user.
package datadir

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/spanwin/spanwin/internal/boltfile"
)

const (
	dirMode  = 0o700
	fileMode = 0o600

	lockName     = "lock"
	identityName = "node.json"
	groupsName   = "groups"
	asideName    = "set-aside"
)

// Dir is a locked data directory. It is safe for concurrent use.
type Dir struct {
	path     string
	lock     *os.File
	writing  sync.Mutex
	identity atomic.Pointer[Identity]
}

// NewID returns a random id of 80 bits, for a cluster or an incarnation.
func NewID() string { return strings.ToLower(rand.Text()[:16]) }

// Exists reports whether path holds a node's identity.
func Exists(path string) bool {
	_, err := os.Stat(filepath.Join(path, identityName))
	return err == nil
}

// Open locks the directory, which it creates if need be. A new one has an Identity with only an
// incarnation, and that is not stored before the first Update.
func Open(path string) (*Dir, error) {
	if err := makeDir(filepath.Join(path, groupsName)); err != nil {
		return nil, fmt.Errorf("cannot make the data directory: %w", err)
	}
	lock, err := os.OpenFile(filepath.Join(path, lockName), os.O_CREATE|os.O_RDWR, fileMode)
	if err != nil {
		return nil, fmt.Errorf("cannot write in the data directory: %w", err)
	}
	d := &Dir{path: path, lock: lock}
	if err = lockFile(lock); err == nil {
		err = d.load()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("data directory %s: %w", path, err), lock.Close())
	}
	return d, nil
}

func (d *Dir) load() error {
	const remedy = "if the cluster has other nodes, empty the directory and start again with --join; otherwise restore a backup"
	text, err := os.ReadFile(filepath.Join(d.path, identityName))
	if errors.Is(err, fs.ErrNotExist) {
		if groups, err := os.ReadDir(filepath.Join(d.path, groupsName)); err != nil {
			return err
		} else if len(groups) > 0 {
			return fmt.Errorf("it has replicas but no %s: %s", identityName, remedy)
		}
		d.identity.Store(&Identity{Incarnation: NewID()})
		return nil
	}
	if err != nil {
		return err
	}
	identity, err := decode(text)
	if errors.Is(err, errDamaged) {
		return fmt.Errorf("%w: %s", err, remedy)
	}
	d.identity.Store(identity)
	return err
}

// Path returns the directory's path.
func (d *Dir) Path() string { return d.path }

// Identity returns the stored identity, which must not be changed. It never waits for the disk.
func (d *Dir) Identity() *Identity { return d.identity.Load() }

// Update changes a copy of the identity, and stores it durably. If it fails, Identity is unchanged.
func (d *Dir) Update(change func(*Identity)) error {
	d.writing.Lock()
	defer d.writing.Unlock()
	next := d.Identity().clone()
	change(next)
	text, err := encode(next)
	if err == nil {
		err = replaceFile(filepath.Join(d.path, identityName), text)
	}
	if err != nil {
		return fmt.Errorf("cannot store the node's identity: %w", err)
	}
	d.identity.Store(next)
	return nil
}

// UpdateSlot is Update for the slot of one group.
func (d *Dir) UpdateSlot(group uint64, change func(*Slot)) error {
	return d.Update(func(id *Identity) {
		slot := id.Slots[group]
		change(&slot)
		id.Slots[group] = slot
	})
}

// GroupPath returns the directory of a group's replica.
func (d *Dir) GroupPath(group uint64) string {
	return filepath.Join(d.path, groupsName, strconv.FormatUint(group, 10))
}

// SetAside moves a closed replica's directory out of the way, if there is one, in place of any
// that was set aside for the group before.
func (d *Dir) SetAside(group uint64) error {
	from := d.GroupPath(group)
	if _, err := os.Lstat(from); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	to := filepath.Join(d.path, asideName, filepath.Base(from))
	if err := errors.Join(os.RemoveAll(to), os.MkdirAll(filepath.Dir(to), dirMode)); err != nil {
		return err
	}
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return boltfile.SyncDir(filepath.Dir(from))
}

// Close releases the lock.
func (d *Dir) Close() error { return d.lock.Close() }

// makeDir is os.MkdirAll, made durable: a loss of power must not take a new directory's name, and
// with it all that was synced inside.
func makeDir(path string) error {
	parent := filepath.Dir(path)
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) || parent == path {
		return os.MkdirAll(path, dirMode) // which names whatever is in the way
	}
	if err := makeDir(parent); err != nil {
		return err
	}
	if err := os.MkdirAll(path, dirMode); err != nil {
		return err
	}
	return boltfile.SyncDir(parent)
}

func replaceFile(path string, content []byte) error {
	f, err := os.OpenFile(path+".new", os.O_CREATE|os.O_WRONLY|os.O_TRUNC, fileMode)
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(f.Name(), path); err != nil {
		return err
	}
	return boltfile.SyncDir(filepath.Dir(path))
}
