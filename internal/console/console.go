// Package console is the read-only web console: static files that call the node's HTTP API.
package console

import (
	"cmp"
	"embed"
	"net/http"
	"path"
)

//go:embed web
var files embed.FS

// contentTypes stands in for the system's table, which can be wrong, and a browser refuses a
// module of the wrong type.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
}

// Handler serves the file that the path value "file" names, or the page itself if there is none.
func Handler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		name := cmp.Or(r.PathValue("file"), "index.html")
		content, err := files.ReadFile("web/" + name)
		if err != nil {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Type", contentTypes[path.Ext(name)])
		_, _ = w.Write(content) // the caller has gone
	})
}
