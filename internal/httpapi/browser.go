package httpapi

import (
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/spanwin/spanwin/api"
)

// contentPolicy lets the console load its own files and call its own node, and nothing else.
// Trusted types turn any attempt to parse a string as markup into an error.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

func setBrowserHeaders(header http.Header) {
	header.Set("Content-Security-Policy", contentPolicy)
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cache-Control", "no-store")
}

// checkOrigin refuses what a browser sends on behalf of another origin's page, but for following a
// link to the console. http.CrossOriginProtection would let any GET through, and a GET can start a
// heavy query.
func checkOrigin(r *http.Request) error {
	switch r.Header.Get("Sec-Fetch-Site") {
	case "same-origin", "none":
		return nil
	case "":
		origin := r.Header.Get("Origin")
		if parsed, err := url.Parse(origin); origin == "" || err == nil && parsed.Host == r.Host {
			return nil
		}
	default:
		if r.Method == http.MethodGet && r.URL.Path == "/" && r.Header.Get("Sec-Fetch-Dest") == "document" {
			return nil
		}
	}
	return api.Errorf(api.Reason_REASON_DENIED, "a page of another origin may not call this node")
}

// checkHost defeats DNS rebinding, by which a page points a name of its own at this node and so
// becomes its origin. An IP address cannot be rebound.
func checkHost(hostPort string, allowed []string) error {
	host := strings.TrimSuffix(strings.ToLower((&url.URL{Host: hostPort}).Hostname()), ".")
	known := slices.ContainsFunc(allowed, func(name string) bool { return strings.EqualFold(name, host) })
	if known || host == "localhost" || net.ParseIP(host) != nil {
		return nil
	}
	return api.Errorf(api.Reason_REASON_DENIED,
		"a node without tokens does not answer to the name %.200q: use its IP address, or list the name in --http-hosts", host)
}
