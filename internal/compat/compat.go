// Package compat holds the project to its promise that a program written against a release keeps
// working. The files in testdata list the public surface, a name to a line, and tests compare them
// with the code.
package compat

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/internal/testenv"
)

// Check fails the test unless the listing has exactly the present lines. Under "make compat" it
// first adds those that are new. It never removes one.
func Check(t testing.TB, listing string, present []string) {
	t.Helper()
	name := filepath.Join("internal", "compat", "testdata", listing)
	path := filepath.Join(testenv.Root(t), name)
	text, err := os.ReadFile(path)
	testenv.Check(t, err)
	listed := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })

	if gone := without(listed, present); len(gone) > 0 {
		// Nothing is added, or a changed name would be listed in both its forms.
		t.Fatalf("these lines of %s are gone or changed, which breaks programs written against a release; "+
			"put them back:\n%s\n\nThe lines that are new:\n%s",
			name, strings.Join(gone, "\n"), strings.Join(without(present, listed), "\n"))
	}
	switch added := without(present, listed); {
	case len(added) == 0:
	case os.Getenv("SPANWIN_TEST_COMPAT") == "add":
		all := slices.Sorted(slices.Values(append(listed, added...)))
		testenv.Check(t, os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644))
	default:
		t.Errorf("these are public, and not in %s; hide them, or promise them for ever with \"make compat\":\n%s",
			name, strings.Join(added, "\n"))
	}
}

// without returns the lines that are not among the others, in order and once each.
func without(lines, others []string) []string {
	others = slices.Sorted(slices.Values(others))
	return slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(lines))), func(line string) bool {
		_, found := slices.BinarySearch(others, line)
		return found
	})
}
