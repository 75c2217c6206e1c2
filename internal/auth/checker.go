package auth

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/spanwin/spanwin/api"
)

const (
	// pollEvery is how often a node confirms its copy of the catalog, rereads the token files and
	// looks at idle streams.
	pollEvery   = time.Second
	syncTimeout = 3 * time.Second
	// syncGap keeps a flood of wrong tokens from becoming a flood of catalog reads.
	syncGap = 25 * time.Millisecond
)

// Catalog is a node's copy of the cluster's tokens.
type Catalog interface {
	// Token must be quick and must not block: it is called for every message.
	Token(Hash) (Grant, bool)
	// Sync returns nil once the copy holds all that was committed before the call.
	Sync(context.Context) error
}

// Options configures a Checker.
type Options struct {
	// AdminTokenFile turns authentication on.
	AdminTokenFile   string
	MetricsTokenFile string
	// Grace is how long tenants' tokens are honoured after the catalog was last reached.
	Grace time.Duration
	// TLS says that nodes know each other by certificate.
	TLS bool
	Log *slog.Logger
}

// Checker applies the table of routes to a node's gRPC and HTTP servers.
type Checker struct {
	options Options
	catalog Catalog
	files   atomic.Pointer[fileTokens] // nil while authentication is off

	started    time.Time
	validUntil atomic.Int64 // since started, so on the monotonic clock
	wake       chan struct{}
	nextSync   atomic.Pointer[syncRound] // has not begun
}

// syncRound is one reading of the catalog, shared by all who asked before it began.
type syncRound struct {
	done chan struct{}
	err  error
}

// New reads the token files. Tenants' tokens work once Follow is running.
func New(options Options, catalog Catalog) (*Checker, error) {
	c := &Checker{options: options, catalog: catalog, started: time.Now(), wake: make(chan struct{}, 1)}
	c.nextSync.Store(&syncRound{done: make(chan struct{})})
	if options.AdminTokenFile == "" {
		return c, nil
	}
	files, err := readFileTokens(options.AdminTokenFile, options.MetricsTokenFile)
	if err != nil {
		return nil, err
	}
	if files.weak {
		options.Log.Warn("the admin token is short enough to guess: use 32 random characters or more")
	}
	c.files.Store(files)
	return c, nil
}

// Enabled reports whether callers need tokens.
func (c *Checker) Enabled() bool { return c.files.Load() != nil }

// Current reports whether the node knows enough of the catalog to honour tenants' tokens.
func (c *Checker) Current() bool {
	return !c.Enabled() || time.Since(c.started) < time.Duration(c.validUntil.Load())
}

// Follow keeps up with the catalog and the token files until ctx ends.
func (c *Checker) Follow(ctx context.Context) {
	if !c.Enabled() {
		return
	}
	ticker := time.NewTicker(pollEvery)
	defer ticker.Stop()
	var complaint string
	for {
		c.sync(ctx)
		time.Sleep(syncGap)
		select {
		case <-ctx.Done():
			return
		case <-c.wake:
		case <-ticker.C:
			complaint = c.rereadFiles(complaint)
		}
	}
}

func (c *Checker) sync(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, syncTimeout)
	defer cancel()
	round := c.nextSync.Swap(&syncRound{done: make(chan struct{})})
	began := time.Since(c.started) // the copy is known to be whole only as of the start
	if round.err = c.catalog.Sync(ctx); round.err == nil {
		c.validUntil.Store(int64(began + c.options.Grace))
	}
	close(round.done)
}

// rereadFiles logs a fault unless it is the last one again, and returns it.
func (c *Checker) rereadFiles(last string) string {
	files, err := readFileTokens(c.options.AdminTokenFile, c.options.MetricsTokenFile)
	if err == nil {
		c.files.Store(files)
		return ""
	}
	if err.Error() != last {
		c.options.Log.Warn("keeping the tokens in use, because their file does not load", "error", err)
	}
	return err.Error()
}

func unauthenticated(message string) error {
	return api.Errorf(api.Reason_REASON_UNAUTHENTICATED, "%s", message)
}

func errBadToken() error { return unauthenticated("the token is wrong, or has been revoked") }

func errCutOff() error {
	return api.Errorf(api.Reason_REASON_UNAVAILABLE, "this node cannot reach the catalog to check the token: retry, or try another node")
}

// identify judges a client by what the node knows now. It does not block: a caller whose token
// only the catalog's leader can judge comes back pending, and must go through settle.
func (c *Checker) identify(need need, authorization []string) (*caller, error) {
	who := &caller{need: need}
	switch {
	case need == needUnlisted:
		return nil, denied("this route is open to no one")
	case need == needNothing:
		return who, nil
	case !c.Enabled():
		who.Role = Admin
		return who, nil
	}
	if len(authorization) > 1 {
		return nil, unauthenticated("the call has several Authorization headers: give one")
	}
	token := bearer(authorization)
	if token == "" {
		return nil, unauthenticated("this cluster needs a token: give --token, or the header \"Authorization: Bearer TOKEN\"")
	}
	who.hash, who.byToken = hashToken(token), true
	grant, err := c.lookup(who.hash)
	switch {
	case err == nil:
		who.Grant = grant
		return who, who.checkRole()
	case isTenantToken(token):
		who.pending = true
		return who, nil
	default:
		return nil, errBadToken()
	}
}

func (c *Checker) lookup(hash Hash) (Grant, error) {
	if role := c.files.Load().roles[hash]; role == Admin || role == Scraper {
		return Grant{Role: role}, nil
	}
	grant, known := c.catalog.Token(hash)
	switch {
	case !known:
		return Grant{}, errBadToken()
	case !c.Current():
		return Grant{}, errCutOff()
	default:
		return grant, nil
	}
}

// settle judges a pending caller after a fresh look at the catalog, so that a token works on every
// node from the moment it is issued.
func (c *Checker) settle(ctx context.Context, who *caller) error {
	if who == nil {
		return denied("this call went around the check of its route")
	}
	if !who.pending {
		return nil
	}
	round := c.nextSync.Load()
	select {
	case c.wake <- struct{}{}:
	default:
	}
	ctx, cancel := context.WithTimeout(ctx, 2*syncTimeout)
	defer cancel()
	select {
	case <-ctx.Done():
		return errCutOff()
	case <-round.done:
	}
	if round.err != nil {
		return errCutOff()
	}
	grant, err := c.lookup(who.hash)
	if err != nil {
		return err
	}
	who.Grant, who.pending = grant, false
	return who.checkRole()
}
