package replica

import (
	"context"
	"fmt"
	"log/slog"
	"slices"

	"github.com/hashicorp/go-hclog"
)

// routineErrors are what raft reports, many times a second, of a peer that is
// down or a follower that needs a snapshot. The replica reports each once.
var routineErrors = []string{
	"failed to heartbeat to", "failed to appendEntries to", "failed to make requestVote RPC",
	"failed to get log", "failed to send snapshot to", "failed to install snapshot", "failed to take snapshot",
	"peer has newer term, stopping replication",
}

// raftLogger sends raft's log to slog. raft warns of every election and
// rejected append; an operator needs only its errors, and the rest is debug.
type raftLogger struct {
	hclog.Logger // discards; supplies the methods that raft does not call
	out          *slog.Logger
}

func newRaftLogger(out *slog.Logger) hclog.Logger {
	return raftLogger{hclog.NewNullLogger(), out.With("from", "raft")}
}

func (l raftLogger) Debug(msg string, args ...any) { l.log(slog.LevelDebug, msg, args) }
func (l raftLogger) Info(msg string, args ...any)  { l.log(slog.LevelDebug, msg, args) }
func (l raftLogger) Warn(msg string, args ...any)  { l.log(slog.LevelDebug, msg, args) }

func (l raftLogger) Error(msg string, args ...any) {
	if slices.Contains(routineErrors, msg) {
		l.log(slog.LevelDebug, msg, args)
	} else {
		l.log(slog.LevelWarn, msg, args)
	}
}

func (l raftLogger) With(args ...any) hclog.Logger {
	return raftLogger{l.Logger, l.out.With(plain(args)...)}
}

func (l raftLogger) log(level slog.Level, msg string, args []any) {
	if ctx := context.Background(); l.out.Enabled(ctx, level) {
		l.out.Log(ctx, level, msg, plain(args)...)
	}
}

// plain formats the values that slog would print as their insides.
func plain(args []any) []any {
	args = slices.Clone(args)
	for i, arg := range args {
		switch v := arg.(type) {
		case hclog.Format:
			if len(v) > 0 {
				args[i] = fmt.Sprintf(fmt.Sprint(v[0]), v[1:]...)
			}
		case fmt.Stringer:
			args[i] = v.String()
		}
	}
	return args
}
