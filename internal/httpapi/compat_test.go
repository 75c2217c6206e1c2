package httpapi

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/internal/compat"
	"github.com/spanwin/spanwin/internal/testenv"
)

func TestCompatRoutes(t *testing.T) {
	h, _ := newHandler(t, "")
	lines := slices.Collect(maps.Keys(h.routes))
	var document struct {
		Paths map[string]map[string]struct {
			OperationID string
			Parameters  []struct{ Name, In string }
		}
	}
	testenv.Check(t, json.Unmarshal([]byte(api.OpenAPI()), &document))
	for path, operations := range document.Paths {
		for method, operation := range operations {
			route := strings.ToUpper(method) + " " + path
			lines = append(lines, route+", rpc "+operation.OperationID)
			for _, parameter := range operation.Parameters {
				if parameter.In != "path" {
					lines = append(lines, route+", "+parameter.In+" "+parameter.Name)
				}
			}
		}
	}
	compat.Check(t, "http.txt", lines)
}
