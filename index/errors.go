package index

import (
	"errors"
	"fmt"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/audit"
	"github.com/rosette-index/rosette/index/internal/caveat"
	"github.com/rosette-index/rosette/index/internal/eval"
	"github.com/rosette-index/rosette/index/internal/syntax"
)

// A Reason is the kind of a refusal.
type Reason string

// The reasons for refusing a transaction or a query.
const (
	Malformed          Reason = "malformed"           // a name, id, tuple or filter is not well formed
	OverLimit          Reason = "over limit"          // something is larger than a stated limit
	SchemaSyntax       Reason = "schema syntax"       // a schema cannot be parsed
	SchemaType         Reason = "schema type"         // a schema refers to what it lacks, or breaks a rule
	OrphanedTuple      Reason = "orphaned tuple"      // a new schema does not allow a stored tuple
	UnknownType        Reason = "unknown type"        // the schema has no such definition
	UnknownRelation    Reason = "unknown relation"    // the definition has no such relation or permission
	WriteToPermission  Reason = "write to permission" // a tuple names a permission as its relation
	SubjectNotAllowed  Reason = "subject not allowed" // the relation does not take that subject or condition
	WildcardNotAllowed Reason = "wildcard"            // a wildcard stands where one object must
	CaveatParameter    Reason = "caveat parameter"    // a context has an unknown parameter, or one of the wrong type
	CaveatFailed       Reason = "caveat failed"       // a caveat could not be evaluated
	ConflictingUpdates Reason = "conflicting updates" // a transaction changes one tuple in two ways
	TupleExists        Reason = "tuple exists"        // a tuple to create is already there
	PreconditionFailed Reason = "precondition failed" // a precondition does not hold
	TooManyToDelete    Reason = "too many to delete"  // a deletion matches more than its limit
	SequenceGap        Reason = "sequence gap"        // a transaction's sequence skips a number
	SequenceReused     Reason = "sequence reused"     // a transaction differs from an earlier one with its sequence
	FedTenant          Reason = "fed tenant"          // a tenant that a source feeds is written directly
	MirroredTenant     Reason = "mirrored tenant"     // a tenant that copies an upstream is written by another
	RevisionExpired    Reason = "revision expired"    // a revision is older than the history kept
	RevisionUnknown    Reason = "revision unknown"    // a revision does not exist yet
	Replaced           Reason = "replaced"            // a view's tenant was dropped or restored; a new view may do
	OverQuota          Reason = "over quota"          // a transaction would take a tenant past its MaxSize
	SetAside           Reason = "set aside"           // an operator has stopped a tenant's writes, since one of them kills nodes
	AwaitsApproval     Reason = "awaits approval"     // a transaction is kept as a proposal, and not applied
	OwnProposal        Reason = "own proposal"        // a key may not approve the proposal
	NotRecorded        Reason = "not recorded"        // there is no such proposal, schema, or name in the audit log
	NegativeCycle      Reason = "negative cycle"      // an answer depends on its own exclusion
)

// An Error is a refusal. Fields after Message are set where they apply.
type Error struct {
	Reason  Reason
	Message string

	Update       int    // counting from 1, the update at fault
	Precondition int    // likewise, the precondition that failed
	Line, Column int    // in a schema
	Proposal     uint64 // that the transaction has become

	Type, Relation    string
	Caveat, Parameter string
	Tuple             string
}

func (e *Error) Error() string { return e.Message }

func refuse(reason Reason, format string, args ...any) *Error {
	return &Error{Reason: reason, Message: fmt.Sprintf(format, args...)}
}

// about adds to a refusal the update that caused it.
func (e *Error) about(update int, t Tuple) *Error {
	e.Update, e.Tuple = update+1, t.String()
	e.Message = fmt.Sprintf("tuple %s: %s", syntax.Quote(e.Tuple), e.Message)
	return e
}

// failing adds to a refusal the precondition that caused it.
func (e *Error) failing(precondition int) *Error {
	e.Precondition = precondition + 1
	return e
}

// caveatRefusal describes a caveat's complaint about a context.
func caveatRefusal(name string, err error) *Error {
	e := &Error{Reason: CaveatFailed, Message: err.Error(), Caveat: name}
	if parameter, ok := errors.AsType[*caveat.ParameterError](err); ok {
		e.Reason, e.Parameter = CaveatParameter, parameter.Parameter
	}
	return e
}

// outcome returns the error of a query. A failure to read comes first, since
// it may have caused the other.
func outcome(r *bitmap.Reader, err error) error {
	if readErr := r.Err(); readErr != nil {
		err = readErr
	}
	if err == nil {
		return nil
	}
	if failed, ok := errors.AsType[*eval.CaveatError](err); ok {
		return caveatRefusal(failed.Caveat, failed.Err)
	}
	switch {
	case errors.Is(err, eval.ErrParadox):
		return refuse(NegativeCycle, "%v", err)
	case errors.Is(err, eval.ErrTooLong):
		return refuse(OverLimit, "%v", err)
	case errors.Is(err, bitmap.ErrRetired), errors.Is(err, audit.ErrErasedMeanwhile):
		return refuse(Replaced, "%v", err)
	case errors.Is(err, bitmap.ErrCollected):
		return refuse(RevisionExpired, "%v", err)
	}
	return err
}
