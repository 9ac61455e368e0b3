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
	native   bool // only Rosette can
	http     bool // it needs a server's HTTP address
	parallel bool // it has --clients, and not one
	writes   bool // it needs the workloads' schema
	churn    bool
	shaped   bool // it needs a shape; these are what a shape runs by default
	optional bool // it runs only if it is named
}

const packed = "-packed"

var scenarios = []scenario{
	{name: "check", draw: (*asker).check, floor: true},
	{name: "throughput", draw: (*asker).check, floor: true, parallel: true},
	{name: "bulk", draw: (*asker).anyBulk, floor: true},
	{name: "cached", draw: (*asker).cached, floor: true},
	{name: "first50", draw: (*asker).anyPage},
	{name: "first50" + packed, draw: func(a *asker) pace.Call { return a.page(a.user(), true) }, native: true},
	{name: "first50-power", draw: func(a *asker) pace.Call { return a.page(a.data.users, false) }},
	{name: "first50-power" + packed, draw: func(a *asker) pace.Call { return a.page(a.data.users, true) }, native: true},
	{name: "list", draw: (*asker).anyList},
	{name: "list" + packed, draw: func(a *asker) pace.Call { return a.list(a.user(), true) }, native: true},
	{name: "power", draw: func(a *asker) pace.Call { return a.list(a.data.users, false) }},
	{name: "power" + packed, draw: func(a *asker) pace.Call { return a.list(a.data.users, true) }, native: true},
	{name: "grant", draw: (*asker).grant, writes: true},
	{name: "churn", draw: (*asker).check, floor: true, writes: true, churn: true},
	{name: "mix", draw: (*asker).mixed, parallel: true},

	{name: "allowed", draw: func(a *asker) pace.Call { return a.decided(true) }, shaped: true, floor: true},
	{name: "denied", draw: func(a *asker) pace.Call { return a.decided(false) }, shaped: true, floor: true},
	{name: "bulk-mixed", draw: (*asker).mixedBulk, shaped: true},
	{name: "first50-median", draw: forMedian((*asker).firstPage), shaped: true},
	{name: "first50-admin", draw: forAdmin((*asker).firstPage), shaped: true},
	{name: "pages-median", draw: forMedian((*asker).nextPage), shaped: true},
	{name: "pages-admin", draw: forAdmin((*asker).nextPage), shaped: true},
	{name: "count-median", draw: forMedian((*asker).count), shaped: true, native: true},
	{name: "count-admin", draw: forAdmin((*asker).count), shaped: true, native: true},
	{name: "who", draw: (*asker).who, shaped: true},
	{name: "permissions", draw: (*asker).permissions, shaped: true, native: true},

	{name: "bulk8", draw: func(a *asker) pace.Call { return a.bulk(a.pairs(8)) }, optional: true},
	{name: "bulk20", draw: func(a *asker) pace.Call { return a.bulk(a.pairs(20)) }, optional: true},
	{name: "consistent", draw: func(a *asker) pace.Call { return a.ask(a.pairs(1)[0], target.Latest) }, optional: true, floor: true},
	{name: "authzen", draw: posting(target.AuthZEN), optional: true, floor: true, http: true},
	{name: "authzen-throughput", draw: posting(target.AuthZEN), optional: true, floor: true, http: true, parallel: true},
	{name: "authorize", draw: posting(target.Authorize), optional: true, floor: true, http: true},
	{name: "authorize-throughput", draw: posting(target.Authorize), optional: true, floor: true, http: true, parallel: true},
}

var mixable = map[string]func(*asker) pace.Call{
	"check":   (*asker).check,
	"bulk":    (*asker).anyBulk,
	"grant":   (*asker).grant,
	"first50": (*asker).anyPage,
	"list":    (*asker).anyList,
}

func scenarioNames() string {
	var names []string
	for _, s := range scenarios {
		names = append(names, s.name)
	}
	return strings.Join(names, ", ")
}

func (s scenario) suits(server target.Address) bool {
	switch {
	case s.native:
		return server.Kind == target.Rosette
	case s.http:
		return server.HTTP != ""
	}
	return s.floor || server.Kind != target.Floor
}

// peers names the scenario in which the peers do the same work.
func (s scenario) peers() string { return strings.TrimSuffix(s.name, packed) }
