//go:build !faults

package clock

import "time"

// TimeOfDay is the wall clock's part of a reading.
func TimeOfDay(now time.Time) time.Time { return now.Round(0) }
