package compat

import (
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/internal/testenv"
)

const module = "github.com/spanwin/spanwin/"

func isInternal(importPath string) bool {
	return slices.Contains(strings.Split(importPath, "/"), "internal")
}

// importable returns every package that another module can import, as the compiler describes it.
func importable(t *testing.T) (packages []*types.Package) {
	root := testenv.Root(t)
	watchSources(t, root)
	goList := func(args ...string) []string {
		cmd := exec.CommandContext(t.Context(), "go", append([]string{"list"}, args...)...)
		cmd.Dir = root
		result := testenv.Run(t, cmd, nil)
		if result.Code != 0 {
			t.Fatalf("go list: %s", result.Stderr)
		}
		return strings.FieldsFunc(result.Stdout, func(r rune) bool { return r == '\n' })
	}
	paths := goList("-find", "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./...")
	paths = slices.DeleteFunc(paths, isInternal)
	exports := goList(append([]string{"-export", "-f", "{{.Export}}"}, paths...)...)
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(importPath string) (io.ReadCloser, error) {
		return os.Open(exports[slices.Index(paths, importPath)])
	})
	for _, importPath := range paths {
		pkg, err := compiled.Import(importPath)
		testenv.Check(t, err)
		packages = append(packages, pkg)
	}
	return packages
}

// watchSources opens the source directories. go test's cache follows what a test opens, and not
// what its child processes do, so it would otherwise repeat an old pass.
func watchSources(t *testing.T, root string) {
	testenv.Check(t, fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && name != "." &&
			(strings.HasPrefix(path.Base(name), ".") || slices.Contains([]string{"bin", "dist", "deploy"}, name)) {
			return fs.SkipDir
		}
		return err
	}))
}
