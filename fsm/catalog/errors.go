package catalog

import (
	"errors"
	"fmt"
)

// The kinds of refusal. A refused command changes nothing.
var (
	// ErrInvalid reports a request that can never succeed as it stands.
	ErrInvalid = errors.New("invalid request")
	// ErrNotFound reports a missing node, group, tenant, token or graph.
	ErrNotFound = errors.New("not found")
	// ErrExists reports a name that is taken.
	ErrExists = errors.New("already exists")
	// ErrQuota reports a tenant that has as many graphs as its quota allows.
	ErrQuota = errors.New("over quota")
	// ErrBusy reports that another change must end first.
	ErrBusy = errors.New("another change is under way")
	// ErrStale reports a command that was built on a state that has since changed.
	ErrStale = errors.New("overtaken by another change")
)

type refusal struct {
	kind    error
	message string
}

func (r *refusal) Error() string { return r.message }
func (r *refusal) Unwrap() error { return r.kind }

// Refuse returns an error that matches kind under [errors.Is] and reads as the message alone.
func Refuse(kind error, format string, args ...any) error {
	return &refusal{kind, fmt.Sprintf(format, args...)}
}
