// Package edgefile reads files of edges as people have them: edge lists, CSV, JSON Lines, DIMACS
// and Matrix Market, compressed or not, in constant memory and with no allocation for an edge.
//
// A [Reader] samples the first rows to work out a layout, goes back, and reads every row by it.
// It never guesses in silence: it reports the layout through [Options.Notify], and where a file
// has two likely readings it stops with an error that names the flag to settle it.
//
// The stages, and their files:
//
//	bytes to lines    unpack, encoding, lines
//	sample to layout  sample, detect, separator, header, roles, doubts
//	line to fields    split, json, and plain for the commonest rows
//	fields to edge    row, names, number, times, date
package edgefile
