//go:build faults

package failpoint

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func TestActions(t *testing.T) {
	t.Setenv(EnvVar, "a=on")
	dir := t.TempDir()
	path := filepath.Join(dir, FileName)
	if err := os.WriteFile(path, []byte("b=full@2; c=error\nd=hang\ne=sleep(1ms)"), 0o600); err != nil {
		t.Fatal(err)
	}
	defer Watch(dir)()
	if !Enabled("a") || Enabled("z") {
		t.Error("Enabled is wrong")
	}
	for _, hit := range []struct {
		name string
		want error
	}{{"a", nil}, {"b", nil}, {"b", syscall.ENOSPC}, {"c", syscall.EIO}, {"e", nil}, {"z", nil}} {
		if err := Hit(hit.name); !errors.Is(err, hit.want) {
			t.Errorf("%s gave %v, want %v", hit.name, err, hit.want)
		}
	}

	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	if err := Hit("d"); err != nil || Enabled("d") {
		t.Errorf("a hang ended with %v, or while it was set", err)
	}
}

func TestBadActionsAreErrors(t *testing.T) {
	for _, spec := range []string{"", "crsh", "sleep(x)", "crash@x"} {
		if _, err := parse(spec); err == nil {
			t.Errorf("%q was accepted", spec)
		}
	}
}
