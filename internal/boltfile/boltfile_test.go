package boltfile

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"path/filepath"
	"testing"

	"go.etcd.io/bbolt"
)

// Check is stricter than bbolt's own checker, and a false alarm would condemn a
// sound replica. That it finds damage is tested with the formats built on it.
func TestAcceptsWhateverBoltWrites(t *testing.T) {
	path := filepath.Join(t.TempDir(), "db")
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{PageSize: PageSize, NoFreelistSync: true, NoSync: true, NoGrowSync: true})
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	random := rand.New(rand.NewPCG(1, 2))
	// Long keys make the tree deep.
	key := func(n uint64) []byte { return binary.BigEndian.AppendUint64(make([]byte, 300), n) }
	var first, end uint64
	for step := range 400 {
		err := db.Update(func(tx *bbolt.Tx) error {
			b, err := tx.CreateBucketIfNotExists([]byte("logs"))
			n, op := random.Uint64N(1<<random.IntN(11)), random.IntN(5)
			for ; n > 0 && err == nil; n-- {
				switch {
				case op == 0 && first < end:
					err = b.Delete(key(first))
					first++
				case op == 1 && first < end:
					end--
					err = b.Delete(key(end))
				case op == 2 && first < end:
					err = b.Delete(key(first + random.Uint64N(end-first)))
				case op > 2:
					err = b.Put(key(end), make([]byte, random.IntN(1<<random.IntN(14))))
					end++
				}
			}
			return err
		})
		if err := errors.Join(err, Check(path, "logs")); err != nil {
			t.Fatalf("step %d: %v", step, err)
		}
	}
	if err := Check(path, "other"); !errors.Is(err, ErrDamaged) {
		t.Errorf("a missing bucket gave %v", err)
	}
}
