package index

// Scans returns how often it has read all of its tenant's expiring tuples.
func (e *Expiries) Scans() int { return e.scans }
