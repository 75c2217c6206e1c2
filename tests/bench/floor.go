package main

import (
	"bufio"
	"bytes"
	"os"
)

// parseAndUnite is the least that a program must do with a file of numbered vertices: read it, and
// make one union-find pass. It knows no window and interns no name. It returns the count of unions.
func parseAndUnite(path string, vertices int) (int, error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	parents := make([]int32, vertices) // a root holds minus its size
	for i := range parents {
		parents[i] = -1
	}
	lines := bufio.NewScanner(file)
	lines.Buffer(make([]byte, 1<<20), 1<<20)
	unions := 0
	for lines.Scan() {
		line := lines.Bytes()
		space := bytes.IndexByte(line, ' ')
		u, v := find(parents, number(line[:space])), find(parents, number(line[space+1:]))
		if u == v {
			continue
		}
		if parents[u] > parents[v] {
			u, v = v, u
		}
		parents[u], parents[v] = parents[u]+parents[v], u
		unions++
	}
	return unions, lines.Err()
}

func number(digits []byte) (n int32) {
	for _, digit := range digits {
		n = 10*n + int32(digit-'0')
	}
	return n
}

func find(parents []int32, v int32) int32 {
	for parents[v] >= 0 {
		if grandparent := parents[parents[v]]; grandparent >= 0 {
			parents[v] = grandparent
		}
		v = parents[v]
	}
	return v
}
