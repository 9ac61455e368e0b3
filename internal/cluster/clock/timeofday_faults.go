//go:build faults

package clock

import (
	"os"
	"time"
)

// TimeOfDay is, for the fault suite, off by the duration in the file that
// FAULTS_CLOCK_FILE names. A process cannot be given a wall clock of its own.
func TimeOfDay(now time.Time) time.Time {
	text, _ := os.ReadFile(os.Getenv("FAULTS_CLOCK_FILE"))
	skew, _ := time.ParseDuration(string(text)) // none, without a file
	return now.Round(0).Add(skew)
}
