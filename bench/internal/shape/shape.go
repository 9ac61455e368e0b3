// Package shape generates workloads that are modelled on real products' schemas,
// and knows the right answers about them without asking an index.
package shape

import (
	"math/rand/v2"
	"strings"
)

// The names that mean something to a caller.
const (
	Control = "plain"    // what the others are compared with
	Cyclic  = "bothways" // its tuples form cycles

	UnusedRoles     = "unused-roles"
	ManyPermissions = "many-permissions"
	ManyUsersets    = "many-usersets"
)

// Names are the shapes, with the control first.
var Names = []string{Control, "bindings", "upward", "caveated", "filtered", "orggate", "banned", "expiring", Cyclic}

// Variants each stress one kind of request.
var Variants = []string{UnusedRoles, ManyPermissions, ManyUsersets}

var recipes = map[string]func(*builder){
	Control: plain, "bindings": bindings, "upward": upward, "caveated": caveated, "filtered": filtered,
	"orggate": orggate, "banned": banned, "expiring": expiring, Cyclic: bothways,
	UnusedRoles: unusedRoles, ManyPermissions: manyPermissions, ManyUsersets: manyUsersets,
}

// Exists reports whether there is a shape or a variant of that name.
func Exists(name string) bool { return recipes[name] != nil }

// A Shape is a schema, its tuples, and what is asked of them.
type Shape struct {
	Schema                 string
	Tuples                 []string
	ObjectType, Permission string
	Context                map[string]any // of every request
}

// New generates a shape that exists. At scale 1, most have about 440,000 tuples.
// The oracle answers for a sample of that many users, and the admin.
func New(name string, scale float64, seed uint64, sample int) (*Shape, *Oracle) {
	b := &builder{
		Shape: &Shape{Permission: "read"}, scale: scale, added: map[[3]string]bool{}, links: map[fact][]fact{},
		common: rand.New(rand.NewPCG(seed, 0)), own: rand.New(rand.NewPCG(seed, 1)),
	}
	b.users = numbered("user:u", b.scaled(20_000))
	recipes[name](b)
	b.ObjectType = typeOf(b.objects[0])
	return b.Shape, newOracle(newGraph(b.Schema, b.links), b.objects, b.Permission, b.users, sample)
}

func typeOf(object string) string { return object[:strings.IndexByte(object, ':')] }
func idOf(object string) string   { return object[strings.IndexByte(object, ':')+1:] }
