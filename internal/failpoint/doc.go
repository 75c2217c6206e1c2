// Package failpoint lets tests inject faults at named points of a running
// node. Without the build tag "faults" every function is empty and is inlined
// away.
//
// Points are set by a list of NAME=ACTION, separated by semicolons or line
// ends, in the variable SPANWIN_FAILPOINTS or in the file "failpoints" of the
// directory given to Watch. The file may be changed while the node runs.
//
//	on          Enabled reports true
//	crash       the process exits at once with status CrashStatus
//	hang        Hit blocks until the point is changed or removed
//	sleep(2s)   Hit sleeps
//	error       Hit returns an I/O error
//	full        Hit returns "no space left on device"
//
// A suffix "@N", as in "crash@3", lets the first N-1 hits pass.
package failpoint

const (
	// EnvVar names the environment variable that sets points.
	EnvVar = "SPANWIN_FAILPOINTS"
	// FileName names the file that sets points, in the directory given to Watch.
	FileName = "failpoints"
	// CrashStatus is the exit status of the action "crash".
	CrashStatus = 86
)
