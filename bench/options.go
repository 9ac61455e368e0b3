package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/pflag"

	"github.com/rosette-index/rosette/bench/internal/child"
	"github.com/rosette-index/rosette/bench/internal/shape"
	"github.com/rosette-index/rosette/ingest"
)

type options struct {
	workload, changelog, ask, out  string
	scale, rate, zipf, changes     float64
	depth, clients, sample, repeat int
	seed                           uint64
	sweep                          []float64
	kafka                          ingest.Kafka
	targets                        []string
	scenarios                      []scenario
	named                          bool // the user chose the scenarios
	mix                            map[string]int
	asIs, cold                     bool
	replace                        bool // what the targets hold was loaded by this command's last run, and may be deleted
	duration, warmup, round        time.Duration
	settle, timeout                time.Duration
	node                           child.Options
	settings                       map[string]string // for the report, without the targets' keys
}

func parseOptions(args []string) (*options, error) {
	o := &options{settings: map[string]string{}}
	f := pflag.NewFlagSet("bench", pflag.ContinueOnError)
	f.SortFlags = false
	f.StringVar(&o.workload, "workload", "drive", "one of "+workloadNames+", which compares the shapes")
	f.Float64Var(&o.scale, "scale", 1, "the size of each workload but deep")
	f.IntVar(&o.depth, "depth", 100, "the length of deep's chains")
	f.Float64SliceVar(&o.sweep, "sweep", nil, "run once at each of these depths of deep, group sizes of wide or scales of the others")
	f.Uint64Var(&o.seed, "seed", 1, "of the data and the questions")
	f.StringVar(&o.changelog, "changelog", "", "load this file in place of a workload")
	f.StringVar(&o.ask, "ask", "doc#view@user", "what to ask of a changelog, as TYPE#PERMISSION@TYPE")
	f.IntVar(&o.sample, "sample", 1000, "how many of a changelog's subjects, or a shape's users, to ask about")
	f.StringArrayVar(&o.targets, "target", []string{local}, "local, or KIND://[KEY@]HOST:PORT for rosette, spicedb or openfga; may repeat")
	f.StringSliceVar(&o.kafka.Brokers, "kafka-brokers", nil, "also time a node that catches up on the workload from Kafka")
	f.StringVar(&o.kafka.Topic, "kafka-topic", "", "an empty topic for that")
	f.BoolVar(&o.asIs, "as-is", false, "load nothing into a target that has data")
	names := f.StringSlice("scenarios", nil, "what to measure, of "+scenarioNames()+" (default: the usual ones for the workload)")
	f.StringToIntVar(&o.mix, "mix", map[string]int{"check": 90, "bulk": 4, "first50": 4, "grant": 2}, "the weights in the mix scenario")
	f.IntVar(&o.clients, "clients", 16, "callers in throughput, mix and any open loop")
	f.Float64Var(&o.rate, "rate", 0, "calls a second, in an open loop (default: a closed loop)")
	f.Float64Var(&o.zipf, "zipf", 0, "draw users by Zipf's law with this exponent, above 1 (default: uniformly)")
	f.Float64Var(&o.changes, "changes", 10_000, "changes a second in the churn scenario")
	f.BoolVar(&o.cold, "cold", false, "skip the warm-up, and restart the local node before each scenario")
	f.DurationVar(&o.duration, "duration", 8*time.Second, "of each figure")
	f.DurationVar(&o.warmup, "warmup", 2*time.Second, "before each figure")
	f.IntVar(&o.repeat, "repeat", 1, "measure each figure this many times, and report the medians")
	f.DurationVar(&o.round, "round", 250*time.Millisecond, "how long one target is driven before the next")
	f.DurationVar(&o.settle, "settle", 6*time.Second, "the wait after loading a remote target, for its default consistency and its database's upkeep")
	f.DurationVar(&o.timeout, "timeout", time.Hour, "fail a run that takes longer")
	f.StringVar(&o.out, "out", "bin/bench", "the directory for the table, JSON and charts")
	f.StringVar(&o.node.Binary, "rosette", "", "the local node's binary (default: this program)")
	f.StringVar(&o.node.Profile, "cpuprofile", "", "write the local node's CPU profile to this file, and that of its load to FILE.load")
	cache := f.String("cache-size", "1GiB", "of the local node")
	err := f.Parse(args)
	if err != nil {
		return nil, err
	}
	if o.node.CacheSize, err = humanize.ParseBytes(*cache); err != nil {
		return nil, fmt.Errorf("--cache-size: %w", err)
	}
	f.VisitAll(func(flag *pflag.Flag) { o.settings[flag.Name] = flag.Value.String() })
	delete(o.settings, "target")
	o.named = f.Changed("scenarios")
	if err := o.choose(*names); err != nil {
		return nil, err
	}
	if !o.writable() && !f.Changed("mix") {
		delete(o.mix, "grant")
	}
	if f.NArg() > 0 {
		return nil, fmt.Errorf("unexpected argument %q", f.Arg(0))
	}
	return o, o.validate()
}

// shaped reports whether the data is one or all of the shapes.
func (o *options) shaped() bool {
	return o.changelog == "" && (o.workload == allShapes || shape.Exists(o.workload))
}

// writable reports whether the data has the schema that grant and churn write to.
func (o *options) writable() bool { return o.changelog == "" && !o.shaped() }

func (o *options) choose(names []string) error {
	if !o.named {
		o.scenarios = slices.DeleteFunc(slices.Clone(scenarios), func(s scenario) bool {
			return s.optional || s.shaped != o.shaped() || s.writes && !o.writable()
		})
	}
	for _, name := range names {
		i := slices.IndexFunc(scenarios, func(s scenario) bool { return s.name == name })
		switch {
		case i < 0:
			return fmt.Errorf("no scenario %q: there are %s", name, scenarioNames())
		case scenarios[i].writes && !o.writable():
			return fmt.Errorf("the %s scenario needs a generated workload that is not a shape", name)
		case scenarios[i].shaped && !o.shaped():
			return fmt.Errorf("the %s scenario needs a shape", name)
		}
		o.scenarios = append(o.scenarios, scenarios[i])
	}
	return nil
}

func (o *options) validate() error {
	for name, weight := range o.mix {
		if mixable[name] == nil || weight <= 0 || name == "grant" && !o.writable() {
			return errors.New("--mix takes positive weights for check, bulk, first50, list and, on a generated workload that is not a shape, grant")
		}
	}
	switch {
	case !(o.scale > 0 && o.changes > 0) || min(o.depth, o.clients, o.sample, o.repeat) <= 0 || min(o.duration, o.round, o.timeout) <= 0:
		return errors.New("--scale, --changes, --depth, --clients, --sample, --repeat, --duration, --round and --timeout must be positive")
	case !(o.rate >= 0) || o.rate*max(o.duration, o.warmup).Seconds() > 5e6:
		return errors.New("--rate must be positive, and make at most 5 million calls a figure")
	case o.zipf != 0 && !(o.zipf > 1):
		return errors.New("--zipf must be above 1")
	case len(o.sweep) > 0 && (!slices.IsSorted(o.sweep) || !(o.sweep[0] > 0 && o.sweep[0] < o.sweep[len(o.sweep)-1]) || !slices.Equal(o.targets, []string{local})):
		return errors.New("--sweep takes rising positive numbers, and only the local target")
	case o.changelog != "" && (len(o.sweep) > 0 || o.kafka.Topic != ""):
		return errors.New("--sweep and --kafka-topic need a generated workload")
	case o.workload == allShapes && (o.changelog != "" || len(o.sweep) > 0 || o.kafka.Topic != "" || o.asIs || o.node.Profile != ""):
		return errors.New("--changelog, --sweep, --kafka-topic, --as-is and --cpuprofile need one workload, and not all the shapes")
	case o.node.Binary != "" && o.node.Profile != "":
		return errors.New("--cpuprofile cannot profile a --rosette binary")
	}
	return nil
}
