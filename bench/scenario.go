package main

import (
	"strings"

	"github.com/rosette-index/rosette/bench/internal/pace"
	"github.com/rosette-index/rosette/bench/internal/target"
)

// A scenario is one row of figures.
type scenario struct {
	name string
	draw func(*asker) pace.Call

	floor    bool // the floor can answer it
	parallel bool // it has --clients, and not one
	writes   bool // it needs the workloads' schema
	churn    bool
}

const packed = "-packed"

var scenarios = []scenario{
	{name: "check", draw: (*asker).check, floor: true},
	{name: "throughput", draw: (*asker).check, floor: true, parallel: true},
	{name: "bulk", draw: (*asker).bulk, floor: true},
	{name: "cached", draw: (*asker).cached, floor: true},
	{name: "first50", draw: (*asker).anyPage},
	{name: "first50" + packed, draw: func(a *asker) pace.Call { return a.page(a.user(), true) }},
	{name: "first50-power", draw: func(a *asker) pace.Call { return a.page(a.data.users, false) }},
	{name: "first50-power" + packed, draw: func(a *asker) pace.Call { return a.page(a.data.users, true) }},
	{name: "list", draw: (*asker).anyList},
	{name: "list" + packed, draw: func(a *asker) pace.Call { return a.list(a.user(), true) }},
	{name: "power", draw: func(a *asker) pace.Call { return a.list(a.data.users, false) }},
	{name: "power" + packed, draw: func(a *asker) pace.Call { return a.list(a.data.users, true) }},
	{name: "grant", draw: (*asker).grant, writes: true},
	{name: "churn", draw: (*asker).check, floor: true, writes: true, churn: true},
	{name: "mix", draw: (*asker).mixed, parallel: true},
}

var mixable = map[string]func(*asker) pace.Call{
	"check":   (*asker).check,
	"bulk":    (*asker).bulk,
	"grant":   (*asker).grant,
	"first50": (*asker).anyPage,
	"list":    (*asker).anyList,
}

func (s scenario) suits(kind string) bool {
	if strings.HasSuffix(s.name, packed) {
		return kind == target.Rosette
	}
	return s.floor || kind != target.Floor
}

// peers names the scenario in which the peers do the same work.
func (s scenario) peers() string { return strings.TrimSuffix(s.name, packed) }
