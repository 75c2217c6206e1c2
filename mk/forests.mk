.PHONY: bench-rc rc-counts

# The RC forest beside a link-cut tree and the merge tree at n = 2^20, for batches of 1 to n edges.
bench-rc:
	go test ./engine/msf -run '^$$' -bench 'AgainstLinkCut|ForestMemory' -benchtime 1x -timeout 30m

# The clusters and rounds that the RC tree's operations take, against the paper's bounds.
rc-counts:
	go test ./engine/internal/rctree -run 'WorkFollowsTheBound|RoundsFollowLogN' -v
