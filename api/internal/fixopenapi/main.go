// Command fixopenapi makes the generated OpenAPI document describe the JSON that nodes really
// send, which is internal/apijson's and internal/httpapi's and not the gateway's default.
// It filters standard input.
package main

import (
	"encoding/json"
	"log"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
)

type object = map[string]any

const refPrefix = "#/definitions/"

func main() {
	var doc object
	if err := json.NewDecoder(os.Stdin).Decode(&doc); err != nil {
		log.Fatal(err)
	}
	doc["info"] = object{"title": "Spanwin", "version": "v1"}
	doc["securityDefinitions"] = object{"token": object{
		"type": "apiKey", "in": "header", "name": "Authorization", "description": `"Bearer TOKEN", if the cluster asks for tokens.`,
	}}
	doc["security"] = []object{{"token": []string{}}}
	definitions := doc["definitions"].(object)
	flattenAnswer(definitions)
	definitions["Error"] = errorSchema
	doc["paths"] = fixPaths(doc["paths"].(object))
	walk(doc, func(schema object) {
		if schema["format"] == "uint64" {
			schema["type"] = "integer"
		}
	})
	prune(doc, definitions)

	out := json.NewEncoder(os.Stdout)
	out.SetIndent("", " ")
	out.SetEscapeHTML(false)
	if err := out.Encode(doc); err != nil {
		log.Fatal(err)
	}
}

var errorSchema = object{"type": "object", "properties": object{
	"code":        object{"type": "integer", "description": "The gRPC status code."},
	"reason":      object{"type": "string", "description": "The cause, such as REASON_QUOTA. See error.proto."},
	"message":     object{"type": "string"},
	"quota":       object{"type": "string", "description": "The quota that was hit."},
	"retry_after": object{"type": "string", "description": `How long to wait, such as "0.25s".`},
}}

// flattenAnswer lifts the keys of every kind of answer to the top. A key whose type depends on the
// kind gets none, since OpenAPI 2.0 has no way to give a choice.
func flattenAnswer(definitions object) {
	answer := definitions["Answer"].(object)
	kinds := answer["properties"].(object)
	flat := object{"stale": kinds["stale"]}
	delete(kinds, "stale")
	users := map[string][]string{}
	for _, kind := range slices.Sorted(maps.Keys(kinds)) {
		body := definitions[strings.TrimPrefix(kinds[kind].(object)["$ref"].(string), refPrefix)].(object)
		for key, property := range body["properties"].(object) {
			schema := maps.Clone(property.(object))
			if earlier, seen := flat[key].(object); seen && !reflect.DeepEqual(earlier["type"], schema["type"]) {
				schema = object{}
			}
			users[key] = append(users[key], kind)
			schema["description"] = "In the answer to: " + strings.Join(users[key], ", ") + "."
			flat[key] = schema
		}
	}
	answer["properties"] = flat
}

// fixPaths splits {graph} in two, since a generated client would escape its slash.
func fixPaths(paths object) object {
	fixed := object{}
	for path, methods := range paths {
		fixed[strings.Replace(path, "{graph}", "{tenant}/{name}", 1)] = methods
		for _, method := range methods.(object) {
			operation := method.(object)
			if parameters, ok := operation["parameters"].([]any); ok {
				operation["parameters"] = fixParameters(parameters)
			}
			responses := operation["responses"].(object)
			responses["default"] = object{"description": "An error.", "schema": object{"$ref": refPrefix + "Error"}}
			if wrapper, streams := responses["200"].(object)["schema"].(object)["properties"].(object); streams {
				responses["200"] = object{"description": "One JSON object a line.", "schema": wrapper["result"]}
			}
		}
	}
	return fixed
}

// fixParameters also drops the dotted ones: in a URL, q says it all.
func fixParameters(parameters []any) (fixed []any) {
	for _, parameter := range parameters {
		switch name := parameter.(object)["name"].(string); {
		case name == "graph":
			for _, part := range []string{"tenant", "name"} {
				fixed = append(fixed, object{"name": part, "in": "path", "required": true, "type": "string"})
			}
		case !strings.Contains(name, "."):
			fixed = append(fixed, parameter)
		}
	}
	return fixed
}

// prune drops the definitions that no path leads to.
func prune(doc, definitions object) {
	used := object{}
	var follow func(object)
	follow = func(schema object) {
		ref, _ := schema["$ref"].(string)
		if name, ok := strings.CutPrefix(ref, refPrefix); ok && used[name] == nil {
			used[name] = definitions[name]
			walk(definitions[name], follow)
		}
	}
	walk(doc["paths"], follow)
	doc["definitions"] = used
}

func walk(value any, visit func(object)) {
	switch value := value.(type) {
	case object:
		visit(value)
		for _, child := range value {
			walk(child, visit)
		}
	case []any:
		for _, child := range value {
			walk(child, visit)
		}
	}
}
