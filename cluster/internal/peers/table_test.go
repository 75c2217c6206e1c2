package peers

import (
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/spanwin/spanwin/cluster/internal/datadir"
	"github.com/spanwin/spanwin/cluster/internal/peerpb"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// bell rings for each line that is logged.
type bell chan struct{}

func (b bell) Write(p []byte) (int, error) {
	ring(b)
	return len(p), nil
}

func TestAddressesAreStoredOnceTheDiskWorksAgain(t *testing.T) {
	dir, err := datadir.Open(t.TempDir())
	must(t, err)
	defer dir.Close()
	obstacle := filepath.Join(dir.Path(), "node.json")
	must(t, os.Mkdir(obstacle, 0o700))

	warned := make(bell, 1)
	table := New(Config{
		Dir: dir, Interval: time.Millisecond, Logger: slog.New(slog.NewTextHandler(warned, nil)),
		DialOptions: []grpc.DialOption{grpc.WithTransportCredentials(insecure.NewCredentials())},
	})
	table.running.Go(table.save) // Start would ping too
	table.Learn(&peerpb.Address{Name: "n2", Incarnation: "i2", Addr: "n2.invalid:7420"})
	<-warned
	must(t, os.Remove(obstacle))
	table.Close()
	if stored := dir.Identity().Addresses; !slices.ContainsFunc(stored, func(a datadir.Address) bool { return a.Name == "n2" }) {
		t.Errorf("stored %+v", stored)
	}
}
