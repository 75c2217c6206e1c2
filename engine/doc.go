// Package engine answers questions about the recent part of a stream of graph edges, in memory
// that grows with the live vertices and not with the edges.
//
// A [Graph] takes edges in a [Batch], and its [Window] says which of them are live. It keeps the
// spanning forest of the newest edges, which answers connectivity for the window and for every
// shorter one; its monitors add further questions. The algorithms are from section 5 of Anderson,
// Blelloch and Tangwongsan, "Work-efficient Batch-incremental Minimum Spanning Trees with
// Applications to the Sliding Window Model".
//
// The package uses no clock, disk or network, and is deterministic: graphs given the same calls
// have the same answers and the same [View.Digest], whatever their forest, their number of workers
// and the points at which they were saved and restored.
package engine
