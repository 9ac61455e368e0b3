package rpc

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"strconv"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/wire/protocol"
	"github.com/rosette-index/rosette/raftstore"
)

// Codes and reasons are SpiceDB's, because its clients branch on them.
var refusals = map[index.Reason]struct {
	code   codes.Code
	reason v1.ErrorReason
}{
	index.Malformed:          {code: codes.InvalidArgument},
	index.OverLimit:          {code: codes.InvalidArgument},
	index.SchemaSyntax:       {codes.InvalidArgument, v1.ErrorReason_ERROR_REASON_SCHEMA_PARSE_ERROR},
	index.SchemaType:         {codes.FailedPrecondition, v1.ErrorReason_ERROR_REASON_SCHEMA_TYPE_ERROR},
	index.OrphanedTuple:      {codes.InvalidArgument, v1.ErrorReason_ERROR_REASON_SCHEMA_TYPE_ERROR},
	index.UnknownType:        {codes.FailedPrecondition, v1.ErrorReason_ERROR_REASON_UNKNOWN_DEFINITION},
	index.UnknownRelation:    {codes.FailedPrecondition, v1.ErrorReason_ERROR_REASON_UNKNOWN_RELATION_OR_PERMISSION},
	index.WriteToPermission:  {codes.InvalidArgument, v1.ErrorReason_ERROR_REASON_CANNOT_UPDATE_PERMISSION},
	index.SubjectNotAllowed:  {codes.InvalidArgument, v1.ErrorReason_ERROR_REASON_INVALID_SUBJECT_TYPE},
	index.WildcardNotAllowed: {codes.InvalidArgument, v1.ErrorReason_ERROR_REASON_WILDCARD_NOT_ALLOWED},
	index.CaveatParameter:    {codes.InvalidArgument, v1.ErrorReason_ERROR_REASON_CAVEAT_PARAMETER_TYPE_ERROR},
	index.CaveatFailed:       {codes.InvalidArgument, v1.ErrorReason_ERROR_REASON_CAVEAT_EVALUATION_ERROR},
	index.ConflictingUpdates: {codes.InvalidArgument, v1.ErrorReason_ERROR_REASON_UPDATES_ON_SAME_RELATIONSHIP},
	index.TupleExists:        {codes.AlreadyExists, v1.ErrorReason_ERROR_REASON_ATTEMPT_TO_RECREATE_RELATIONSHIP},
	index.PreconditionFailed: {codes.FailedPrecondition, v1.ErrorReason_ERROR_REASON_WRITE_OR_DELETE_PRECONDITION_FAILURE},
	index.TooManyToDelete:    {codes.InvalidArgument, v1.ErrorReason_ERROR_REASON_TOO_MANY_RELATIONSHIPS_FOR_TRANSACTIONAL_DELETE},
	index.SequenceGap:        {code: codes.FailedPrecondition},
	index.SequenceReused:     {code: codes.FailedPrecondition},
	index.RevisionExpired:    {code: codes.OutOfRange},
	index.RevisionUnknown:    {code: codes.OutOfRange},
	index.NegativeCycle:      {code: codes.FailedPrecondition},
	index.FedTenant:          {codes.FailedPrecondition, v1.ErrorReason_ERROR_REASON_SERVICE_READ_ONLY},
	index.MirroredTenant:     {codes.FailedPrecondition, v1.ErrorReason_ERROR_REASON_SERVICE_READ_ONLY},
	index.AwaitsApproval:     {code: codes.FailedPrecondition},
	index.OutdatedProposal:   {code: codes.FailedPrecondition},
	index.OwnProposal:        {code: codes.PermissionDenied},
	index.NotRecorded:        {code: codes.NotFound},
	service.Unrecorded:       {code: codes.Unavailable},
	refusal.Stale:            {code: codes.Unavailable},
	index.Replaced:           {code: codes.Unavailable},
	index.SetAside:           {codes.FailedPrecondition, v1.ErrorReason_ERROR_REASON_SERVICE_READ_ONLY},
	index.OverQuota:          {code: codes.ResourceExhausted},
	ingest.WrongState:        {code: codes.FailedPrecondition},
	refusal.NotFound:         {code: codes.NotFound},
	refusal.Exists:           {code: codes.AlreadyExists},
	refusal.Foreign:          {code: codes.InvalidArgument},
	service.Forbidden:        {code: codes.PermissionDenied},
	service.RateLimited:      {code: codes.ResourceExhausted},
	service.Overloaded:       {code: codes.ResourceExhausted},
	service.OverBudget:       {code: codes.DeadlineExceeded},
	service.NoKey:            {code: codes.Unauthenticated},
	service.WrongKey:         {code: codes.PermissionDenied},
	refusal.BadToken:         {code: codes.InvalidArgument},
	service.BadCursor:        {codes.InvalidArgument, v1.ErrorReason_ERROR_REASON_INVALID_CURSOR},
}

// Status returns what a client is told of an error.
func Status(err error) *status.Status {
	if e, ok := errors.AsType[*index.Error](err); ok {
		extra, _ := errors.AsType[detailed](err)
		return refusalStatus(e, extra)
	}
	if s, ok := status.FromError(err); ok {
		return s
	}
	code := codes.Internal
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		code = codes.DeadlineExceeded
	case errors.Is(err, context.Canceled):
		code = codes.Canceled
	case errors.Is(err, raftstore.ErrOutcomeUnknown):
		code = codes.Unknown // not Unavailable, which clients retry unasked
	case errors.Is(err, refusal.ErrUnavailable), errors.Is(err, raftstore.ErrStopped):
		code = codes.Unavailable
	case errors.Is(err, raftstore.ErrOverloaded):
		code = codes.ResourceExhausted
	case errors.Is(err, raftstore.ErrConflict):
		code = codes.Aborted
	}
	return status.New(code, clean(err.Error()))
}

func refusalStatus(e *index.Error, extra detailed) *status.Status {
	kind, known := refusals[e.Reason]
	if !known {
		return status.New(codes.Internal, e.Message)
	}
	s := status.New(kind.code, clean(e.Message))
	add := func(domain, reason string, metadata map[string]string) {
		for key, value := range metadata {
			if metadata[key] = clean(value); value == "" {
				delete(metadata, key)
			}
		}
		if more, err := s.WithDetails(&errdetails.ErrorInfo{Domain: domain, Reason: reason, Metadata: metadata}); err == nil {
			s = more
		}
	}
	if reason := cmp.Or(extra.reason, kind.reason); reason != v1.ErrorReason_ERROR_REASON_UNSPECIFIED {
		metadata := metadataOf(e)
		maps.Copy(metadata, extra.metadata)
		add("authzed.com", reason.String(), metadata)
	}
	add(protocol.Domain, strings.ToUpper(strings.ReplaceAll(string(e.Reason), " ", "_")), map[string]string{
		protocol.UpdateKey: fromOne(e.Update), protocol.LineKey: fromOne(e.Line), "proposal": fromOne(int(e.Proposal)),
	})
	return s
}

// clean makes text fit in a trailer, which clients limit to 8 KiB in all.
func clean(text string) string {
	const most = 1000
	if len(text) > most {
		text = text[:most] + "..."
	}
	return strings.ToValidUTF8(text, "\uFFFD")
}

// fromOne writes a count that starts at 1, or nothing if it is unset.
func fromOne(n int) string {
	if n == 0 {
		return ""
	}
	return strconv.Itoa(n)
}

// fromZero writes such a count as SpiceDB does, starting at 0.
func fromZero(n int) string {
	if n == 0 {
		return ""
	}
	return strconv.Itoa(n - 1)
}
