//go:build !faults

package failpoint

// Hit performs the action set for the named point, if any.
func Hit(string) error { return nil }

// Enabled reports whether any action is set for the named point.
func Enabled(string) bool { return false }

// Watch follows the file FileName in dir until stop is called.
func Watch(string) (stop func()) { return func() {} }
