package compat

import (
	"fmt"
	"go/types"
	"strings"
	"testing"
)

func TestCompatGo(t *testing.T) {
	var lines []string
	for _, pkg := range importable(t) {
		l := lister{t: t, pkg: pkg}
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				l.object(object)
			}
		}
		lines = append(lines, l.lines...)
	}
	Check(t, "go.txt", lines)
}

// lister describes one package in the manner of Go's own api/go1.txt.
type lister struct {
	t     *testing.T
	pkg   *types.Package
	lines []string
}

func (l *lister) add(line string) {
	l.lines = append(l.lines, "pkg "+strings.TrimPrefix(l.pkg.Path(), module)+", "+line)
}

func (l *lister) object(object types.Object) {
	name := object.Name()
	switch object := object.(type) {
	case *types.Const:
		l.add("const " + name + " " + l.text(object.Type()))
		if !strings.HasPrefix(name, "Max") && !strings.HasPrefix(name, "Min") { // a limit may be eased
			l.add("const " + name + " = " + object.Val().String())
		}
	case *types.Var:
		l.add("var " + name + " " + l.text(object.Type()))
	case *types.Func:
		l.add("func " + name + l.signature(object.Signature()))
	case *types.TypeName:
		l.declaration(name, object.Type())
	}
}

// declaration lists a type. An alias shows the members of what it stands for.
func (l *lister) declaration(name string, t types.Type) {
	switch under := t.Underlying().(type) {
	case *types.Interface:
		l.methodsOfInterface(name, under)
		return
	case *types.Struct:
		l.add("type " + name + " struct")
		l.fields(name, under)
	default:
		l.add("type " + name + " " + l.text(under))
	}
	ofValue := types.NewMethodSet(t)
	for selection := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		method, receiver := selection.Obj().(*types.Func), name
		if ofValue.Lookup(method.Pkg(), method.Name()) == nil {
			receiver = "*" + name
		}
		if method.Exported() {
			l.add(fmt.Sprintf("method (%s) %s%s", receiver, method.Name(), l.signature(method.Signature())))
		}
	}
}

func (l *lister) fields(owner string, s *types.Struct) {
	for field := range s.Fields() {
		if field.Exported() {
			l.add(fmt.Sprintf("type %s struct, %s %s", owner, field.Name(), l.text(field.Type())))
		}
		if inner, ok := field.Type().Underlying().(*types.Struct); ok && field.Embedded() {
			l.fields(owner, inner)
		}
	}
}

func (l *lister) methodsOfInterface(name string, i *types.Interface) {
	var names []string
	for method := range i.Methods() {
		if method.Exported() {
			names = append(names, method.Name())
			l.add(fmt.Sprintf("type %s interface, %s%s", name, method.Name(), l.signature(method.Signature())))
		}
	}
	// A new method breaks others' implementations, so it must change a line. That does not hold
	// if there can be none, nor for gRPC's stubs, which grow with their services.
	if len(names) < i.NumMethods() || l.pkg.Path() == module+"api" {
		l.add("type " + name + " interface")
	} else {
		l.add(fmt.Sprintf("type %s interface { %s }", name, strings.Join(names, ", ")))
	}
}

// signature leaves out the names of parameters, which are free to change.
func (l *lister) signature(s *types.Signature) string {
	list := func(tuple *types.Tuple) (texts []string) {
		for v := range tuple.Variables() {
			texts = append(texts, l.text(v.Type()))
		}
		return texts
	}
	params, results := list(s.Params()), list(s.Results())
	if last := len(params) - 1; s.Variadic() {
		params[last] = "..." + strings.TrimPrefix(params[last], "[]")
	}
	text := "(" + strings.Join(params, ", ") + ")"
	if len(results) > 1 {
		return text + " (" + strings.Join(results, ", ") + ")"
	}
	return strings.TrimSpace(text + " " + strings.Join(results, ""))
}

func (l *lister) text(t types.Type) string {
	if s, ok := t.(*types.Signature); ok {
		return "func" + l.signature(s)
	}
	return types.TypeString(t, func(other *types.Package) string {
		if other == l.pkg {
			return ""
		}
		if isInternal(other.Path()) {
			l.t.Errorf("%s exposes %s, whose members would be public and not listed; give it a type of its own", l.pkg.Path(), t)
		}
		return other.Name()
	})
}
