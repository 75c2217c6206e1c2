package catalog

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// defaultTenant always exists, and has the graphs whose names give no other.
const defaultTenant = "default"

const (
	maxNameBytes = 128
	maxTextBytes = 256
)

// CheckName refuses a name that is unfit for a node, a tenant, or a graph within its tenant.
// Those it accepts are safe in a path, a URL, a metric label and a terminal. The error calls the
// thing named what.
func CheckName(what, name string) error {
	if name == "" {
		return Refuse(ErrInvalid, "the %s name is empty", what)
	}
	if len(name) > maxNameBytes {
		return Refuse(ErrInvalid, "the %s name is %d bytes long, and the limit is %d", what, len(name), maxNameBytes)
	}
	for i, c := range []byte(name) {
		alphanumeric := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
		if !alphanumeric && (i == 0 || c != '.' && c != '_' && c != '-') {
			return Refuse(ErrInvalid,
				"%q is not a valid %s name: use ASCII letters, digits, '.', '_' and '-', and begin with a letter or digit", name, what)
		}
	}
	return nil
}

// FullName checks a graph's name and returns it as "tenant/name".
func FullName(name string) (string, error) {
	tenant, short, qualified := strings.Cut(name, "/")
	if !qualified {
		tenant, short, name = defaultTenant, name, defaultTenant+"/"+name
	}
	if err := CheckName("tenant", tenant); err != nil {
		return "", err
	}
	return name, CheckName("graph", short)
}

func checkText(what, text string) error {
	switch {
	case len(text) > maxTextBytes:
		return Refuse(ErrInvalid, "the %s is %d bytes long, and the limit is %d", what, len(text), maxTextBytes)
	case !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl):
		return Refuse(ErrInvalid, "the %s must be UTF-8 text without control characters", what)
	}
	return nil
}
