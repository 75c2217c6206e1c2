package edgefile

// Origins says which line each edge of a batch came from, as runs of consecutive lines.
type Origins []originRun

type originRun struct{ index, line int }

func (o *Origins) add(index, line int) {
	if n := len(*o); n == 0 || line-index != (*o)[n-1].line-(*o)[n-1].index {
		*o = append(*o, originRun{index, line})
	}
}

// Line returns the line on which the batch's edge of this index starts.
func (o Origins) Line(index int) (line int) {
	for _, run := range o {
		if run.index <= index {
			line = run.line + index - run.index
		}
	}
	return line
}
