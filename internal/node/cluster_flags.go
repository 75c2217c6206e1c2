package node

import (
	"errors"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/spanwin/spanwin/cluster"
)

// addClusterFlags binds the settings that an operator may give.
func addClusterFlags(flags *pflag.FlagSet, c *cluster.Config) {
	*c = c.WithDefaults()
	flags.StringVar(&c.DataDir, "data", c.DataDir, "data `directory`")
	flags.StringVar(&c.Name, "name", "", "this node's `name`, fixed at its first start (default: n1, or a random one with --join)")
	flags.StringVar(&c.Advertise, "advertise", "", "`address` at which nodes and clients reach this node (default: its entry in --peers, or --listen)")
	flags.StringVar(&c.Peers, "peers", "", "found a cluster with these `nodes`, this one included: n1=HOST:PORT,n2=HOST:PORT,...")
	flags.StringVar(&c.Join, "join", "", "join the cluster of the node at this `address` (or any of several, with commas)")
	flags.Var((*positive)(&c.Groups), "groups", "number of data groups in a new cluster")
	flags.Var((*positive)(&c.Replicas), "replicas", "number of nodes that hold each data group in a new cluster")
	flags.DurationVar(&c.ElectionTimeout, "election-timeout", c.ElectionTimeout, "how long a leader may be silent before it is replaced")
	flags.Int64Var(&c.SnapshotBytes, "snapshot-bytes", c.SnapshotBytes, "`bytes` of log after which a group takes a snapshot")
	flags.DurationVar(&c.DiskTimeout, "disk-timeout", c.DiskTimeout, "how long one write to a log may take before the node exits")
}

func addRecoverFlags(flags *pflag.FlagSet, o *cluster.RecoverOptions) {
	flags.StringVar(&o.DataDir, "data", cluster.Config{}.WithDefaults().DataDir, "data `directory` of a stopped node")
	flags.StringSliceVar(&o.Lost, "lost", nil, "`names` of the nodes that are gone for good")
	flags.UintSliceVar(&o.Discard, "discard", nil, "`ids` of data groups with no replica left, whose graphs are given up")
	flags.BoolVar(&o.DryRun, "dry-run", false, "only say what would be done")
}

// positive is a flag that refuses 0, which cluster.Config would take for the default.
type positive int

func (p *positive) String() string { return strconv.Itoa(int(*p)) }
func (p *positive) Type() string   { return "int" }

func (p *positive) Set(text string) error {
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 {
		return errors.New("give a whole number, 1 or more")
	}
	*p = positive(n)
	return nil
}
