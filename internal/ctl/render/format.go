// Package render prints ctl's results as text, JSON, CSV or Graphviz DOT. In each of them a name
// that a user chose stays text: it cannot drive a terminal, a spreadsheet or Graphviz.
package render

import (
	"errors"
	"slices"
)

// Format is a value of --output.
type Format string

// The formats.
const (
	Text Format = "text"
	JSON Format = "json"
	CSV  Format = "csv"
	DOT  Format = "dot"
)

// Set implements pflag.Value.
func (f *Format) Set(s string) error {
	if !slices.Contains([]Format{Text, JSON, CSV, DOT}, Format(s)) {
		return errors.New("want text, json, csv or dot")
	}
	*f = Format(s)
	return nil
}

// String implements pflag.Value.
func (f *Format) String() string { return string(*f) }

// Type implements pflag.Value.
func (*Format) Type() string { return "FORMAT" }
