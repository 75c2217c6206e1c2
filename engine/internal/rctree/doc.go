// Package rctree is a parallel batch-dynamic rake-compress tree, with the compressed path trees and
// the batch-incremental minimum spanning forest of Anderson, Blelloch and Tangwongsan,
// "Work-efficient Batch-incremental Minimum Spanning Trees with Applications to the Sliding Window Model".
//
// # Contraction
//
// The forest is contracted in rounds until nothing is left. In each round an isolated vertex is
// finalized, a leaf is raked into its neighbour, and some vertices of degree two are compressed:
// their two edges become one, which carries the heavier. No two neighbours contract in one round.
// At least half of any forest's vertices have degree two or less, so each round removes a constant
// fraction in expectation, and there are O(log n) rounds with high probability.
//
// A vertex that contracts forms a cluster, which is named after it. Its neighbours at that moment
// are the cluster's boundary, and the first of them to contract forms the parent cluster. The
// clusters are the nodes of the RC tree.
//
// # Any degree
//
// The paper first splits each vertex into a chain of vertices of degree three. That is not needed
// here, because nothing ever lists the edges of a vertex of high degree. For each round a vertex
// keeps only a sketch: a few sums over its edges, which change in O(1) and from which the edges can
// be recovered once no more than two are left. A vertex with more than two never contracts, and its
// neighbours' choices depend only on that fact, so no change spreads through it; changes spread
// through vertices of degree one and two alone, as they do in a tree of bounded degree. Likewise a
// cluster can have any number of raked children, but paths never enter those without a marked
// vertex, so parents keep no list of them.
//
// # Updates
//
// A vertex's choice in a round depends on its own edges, its neighbours' degrees and a hash, so
// links and cuts leave most choices as they were. Change propagation (Acar, Anderson, Blelloch,
// Dhulipala and Westrick, "Parallel Batch-dynamic Trees via Change Propagation") replays, round by
// round, only the vertices whose inputs differ: O(l log(1+n/l)) expected work for l edges. The result
// is exactly the contraction that a fresh build with the same seed gives.
//
// # Parallelism
//
// During an operation each vertex belongs to one worker, which alone writes it. Workers affect each
// other's vertices by mail that is read after the next barrier, so the tree has no locks or atomic
// operations, and a hub does not become a contended word. A small batch has one worker and starts
// no goroutine.
package rctree
