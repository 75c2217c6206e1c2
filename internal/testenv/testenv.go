// Package testenv finds what some tests need from outside the repository, and skips them aloud without it.
// It also has the steps that the suites under tests share.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Root returns the directory that holds go.mod.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			t.Fatal("no go.mod above the working directory")
		}
		dir = parent
	}
}

// DataFile returns the path of a public data set. The sets are not ours to redistribute, so they
// lie beside the checkout in ../shared/data, or in $SPANWIN_TEST_SHARED/data.
func DataFile(t testing.TB, name string) string {
	t.Helper()
	shared := os.Getenv("SPANWIN_TEST_SHARED")
	if shared == "" {
		shared = filepath.Join(Root(t), "..", "shared")
	}
	path := filepath.Join(shared, "data", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("skipped: the public data set %s is not at %s", name, path)
	}
	return path
}

// Program returns the path of the first of names that is installed.
func Program(t testing.TB, names ...string) string {
	t.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Skipf("skipped: none of %q is installed", names)
	return ""
}
