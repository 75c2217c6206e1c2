// Package msf keeps the minimum spanning forest of a graph whose edges arrive in batches.
//
// Edges are ranked by a strict [Order], so the forest is unique and the two implementations,
// [Merge] and [RC], give the same answers. Ranking the newest edge lightest turns the forest
// into a summary of a sliding window: two vertices are connected by the edges after some moment
// exactly when the forest connects them without an older edge.
//
// The algorithms are from Anderson, Blelloch and Tangwongsan, "Work-efficient Batch-incremental
// Minimum Spanning Trees with Applications to the Sliding Window Model".
package msf

// MaxVertices bounds vertex numbers. Memory grows with the highest number used, so keep them dense.
const MaxVertices = 1 << 29

// Edge is an undirected edge. The fields that the forest's Order does not read are carried along.
type Edge struct {
	U, V uint32
	// Seq breaks ties. Edges of one forest should not share it unless they can never lie on one cycle.
	Seq    uint64
	Time   int64
	Weight float64
}

// Pair is two vertices to ask about.
type Pair struct{ U, V uint32 }

// PathEdge is an edge of a compressed path tree: it stands for the forest's path from U to V.
type PathEdge struct {
	U, V     uint32
	Heaviest Edge
}
