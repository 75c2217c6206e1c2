package main

import (
	"bytes"
	"fmt"
	"time"
)

// The made-up network has three sites. Each minute, every link that is up reports itself with its
// latency. Oslo's link to Rome falls silent at linkFails, and Lisbon opens another at backupOpens.
const (
	linkFails   = 10 // minutes from the start
	backupOpens = 20
	lastMinute  = 30

	sampleHosts = 3 // at each site, in samples/network.csv
)

var (
	sites        = []string{"lisbon", "oslo", "rome"}
	networkStart = time.Date(2024, time.March, 1, 9, 0, 0, 0, time.UTC)
)

// heartbeats returns, as CSV, the reports from one minute up to another.
func heartbeats(hostsPerSite, from, to int) []byte {
	csv := bytes.NewBufferString("source,target,weight,time\n")
	for minute := from; minute < to; minute++ {
		at := networkStart.Add(time.Duration(minute) * time.Minute).Format(time.RFC3339)
		report := func(u, v string, latency int) { fmt.Fprintf(csv, "%s,%s,%d,%s\n", u, v, latency, at) }
		for _, site := range sites {
			for host := 1; host <= hostsPerSite; host++ {
				report(hostName(site, host), hostName(site, (host-1)/2), 1+(host+minute)%3)
			}
		}
		report("lisbon", "oslo", 48+minute%5)
		if minute < linkFails {
			report("oslo", "rome", 35+minute%4)
		}
		if minute >= backupOpens {
			report("lisbon", "rome", 41+minute%3)
		}
	}
	return csv.Bytes()
}

// hostName names the hosts of a site, which form a binary tree under its gateway, host 0.
func hostName(site string, host int) string {
	if host == 0 {
		return site
	}
	return fmt.Sprint(site, "-", host)
}
