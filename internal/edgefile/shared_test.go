package edgefile

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/testenv"
)

var (
	timed    = Needs{Time: true}
	weighted = Needs{Weight: true}
)

func TestPublicDataSets(t *testing.T) {
	for _, c := range []struct {
		file, columns string
		needs         Needs
		want          Counts
		first         string
		forest        float64
	}{
		{"CollegeMsg.txt.gz", "", timed, Counts{Edges: 59835}, "1|2|@2004-04-15T14:56:01Z", 0},
		{"CollegeMsg.txt.gz", "", Needs{}, Counts{Edges: 59835}, "1|2", 0},
		{"out.opsahl-ucsocial", "", timed, Counts{Edges: 59835}, "1|2|1|@2004-04-15T05:56:01Z", 0},
		{"email-Eu-core-temporal.txt.gz", "", timed, Counts{Edges: 332334}, "582|364|@1970-01-01T00:00:00Z", 0},
		{"soc-sign-bitcoinotc.csv.gz", "", weighted, Counts{Edges: 35592}, "6|2|4|@2010-11-08T18:45:11.72836Z", -6190},
		{"tij_SFHH.dat_", "t,u,v", timed, Counts{Edges: 70261}, "1467|1591|@1970-01-01T09:02:00Z", 0},
		{"JC-202104-citibike-tripdata.csv", "u=start_station_name,v=end_station_name,t=started_at", timed,
			Counts{Edges: 23682, Empty: 92}, "Paulus Hook|Astor Place|@2021-04-02T18:06:51Z", 0},
		{"rome99.gr", "", weighted, Counts{Edges: 8870}, "2958|2959|535", 1186386},
		{"USAir97.mtx", "", weighted, Counts{Edges: 2126}, "2|1|0.0436", 6.1165},
		{"mediumEWG.txt", "", weighted, Counts{Edges: 1273}, "244|246|11712", 1046351},
		{"mediumEWG.txt", "", Needs{}, Counts{Edges: 1273}, "244|246", 0},
	} {
		t.Run(c.file, func(t *testing.T) {
			notify := func(message string) {
				if t.Log(message); strings.Contains(message, "warning") {
					t.Fail()
				}
			}
			batch, counts, err := ReadFile(testenv.DataFile(t, c.file), Options{Columns: c.columns, Needs: c.needs, Notify: notify})
			if err != nil || counts != c.want || int64(batch.Len()) != c.want.Edges {
				t.Fatalf("got %+v, %v; want %+v", counts, err, c.want)
			}
			if got := show(batch.Edge(0)); got != c.first {
				t.Errorf("first edge %s, want %s", got, c.first)
			}
			if c.forest != 0 && math.Abs(forestWeight(batch)-c.forest) > 1e-9 {
				t.Errorf("forest weight %v, want %v", forestWeight(batch), c.forest)
			}
		})
	}
}

func TestPublicDataSetsThatNeedColumns(t *testing.T) {
	for _, c := range []struct {
		file  string
		needs Needs
	}{
		{"tij_SFHH.dat_", timed}, {"tij_SFHH.dat_", weighted}, {"tij_SFHH.dat_", Needs{}},
		{"JC-202104-citibike-tripdata.csv", timed}, {"JC-202104-citibike-tripdata.csv", Needs{}},
		{"mediumEWG.txt", timed}, {"CollegeMsg.txt.gz", weighted},
	} {
		_, counts, err := ReadFile(testenv.DataFile(t, c.file), Options{Needs: c.needs, SkipBad: true})
		if err == nil || !strings.Contains(err.Error(), "--columns") || counts.Edges > 0 {
			t.Errorf("%s for %+v: read %d edges, then %v; want a request for --columns", c.file, c.needs, counts.Edges, err)
		}
	}
}

// forestWeight is Kruskal's algorithm.
func forestWeight(batch *engine.Batch) (total float64) {
	var edges []engine.Edge
	for i := range batch.Len() {
		edges = append(edges, batch.Edge(i))
	}
	slices.SortFunc(edges, func(a, b engine.Edge) int { return cmp.Compare(a.Weight, b.Weight) })
	parent := map[string]string{}
	var root func(string) string
	root = func(name string) string {
		if parent[name] == "" {
			return name
		}
		parent[name] = root(parent[name])
		return parent[name]
	}
	for _, e := range edges {
		if u, v := root(e.U), root(e.V); u != v {
			parent[u] = v
			total += e.Weight
		}
	}
	return total
}
