package zed

import (
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
)

// AtLeast returns the bound of a token or a position, or anything later.
func AtLeast(point string) *v1.Consistency {
	return &v1.Consistency{Requirement: &v1.Consistency_AtLeastAsFresh{AtLeastAsFresh: &v1.ZedToken{Token: point}}}
}

// At returns the bound of exactly a token or a position.
func At(point string) *v1.Consistency {
	return &v1.Consistency{Requirement: &v1.Consistency_AtExactSnapshot{AtExactSnapshot: &v1.ZedToken{Token: point}}}
}

// FullyConsistent returns the bound that includes every acknowledged write.
func FullyConsistent() *v1.Consistency {
	return &v1.Consistency{Requirement: &v1.Consistency_FullyConsistent{FullyConsistent: true}}
}

// Access reads the answer to a check. What it does not know is a denial.
func Access(p v1.CheckPermissionResponse_Permissionship) index.Access {
	switch p {
	case v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION:
		return index.Allowed
	case v1.CheckPermissionResponse_PERMISSIONSHIP_CONDITIONAL_PERMISSION:
		return index.Conditional
	default:
		return index.Denied
	}
}

// LookupAccess reads the answer about one result of a lookup.
func LookupAccess(p v1.LookupPermissionship) index.Access {
	if p == v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION {
		return index.Allowed
	}
	return index.Conditional
}
