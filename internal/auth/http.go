package auth

import (
	"context"
	"net/http"
)

// Request judges an HTTP request that matched pattern, and returns it with its caller's grant.
func (c *Checker) Request(r *http.Request, pattern string) (*http.Request, error) {
	who, err := c.identify(routes[pattern], r.Header.Values(tokenHeader))
	if err != nil {
		return r, err
	}
	if err := c.settle(r.Context(), who); err != nil {
		return r, err
	}
	return r.WithContext(context.WithValue(r.Context(), callerKey{}, who)), nil
}
