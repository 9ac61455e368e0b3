package main

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/rosette-index/rosette/internal/server/audit"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func signingKeyFlag(c *cobra.Command) *string {
	return c.Flags().String("signing-key", "rosette-anchor.key", "the `file` of the key that signs anchors")
}

// An anchoring is the flags of audit anchor.
type anchoring struct {
	signingKey *string
	previous   onceFlag
	vouched    []uint
}

func anchorCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "anchor", Short: "Verify the log, and print its head, signed, to keep elsewhere",
		Long: `The signing key is made if there is none. Keep it, and the anchors, away from the nodes.
An anchor vouches for the erasures before it. With --previous, it signs only if the log
passes through that anchor, and you --vouch for each erasure since. Otherwise it exits with 1.`,
		Example: "  rosette audit anchor > monday.anchor\n  rosette audit anchor --previous monday.anchor --vouch 17 > tuesday.anchor",
	}
	a := anchoring{signingKey: signingKeyFlag(c)}
	c.Flags().Var(&a.previous, "previous", "the `file` of the last anchor, which the log must pass through")
	c.Flags().UintSliceVar(&a.vouched, "vouch", nil, "the `records` of the erasures since --previous that you know were asked for")
	return auditClient(c, func(ctx context.Context, cl *client, _ []string) error {
		err := a.run(ctx, cl)
		if breach, ok := errors.AsType[*audit.Breach](err); ok && a.previous != "" {
			cl.remark("FAILED: %s", plain(breach.Message))
			return errNo
		}
		return err
	})
}

func (a *anchoring) run(ctx context.Context, cl *client) error {
	caller, err := cl.Keys.GetCaller(ctx, &rosettev1.GetCallerRequest{})
	if err != nil {
		return err
	}
	var v audit.Verifier
	if v.Anchor, err = a.readPrevious(caller.Tenant); err != nil {
		return err
	}
	// What is unproved is so for want of the anchor that is being made.
	if err := verifyRemote(ctx, cl, &v); err != nil && !errors.As(err, new(*audit.Unproved)) {
		return err
	} else if v.Records == 0 {
		return errors.New("the log is empty")
	} else if err := a.vouch(cl, v.Erasures); err != nil {
		return err
	}
	key, err := audit.ReadKey(*a.signingKey)
	if errors.Is(err, fs.ErrNotExist) {
		key, err = audit.MakeKey(*a.signingKey)
		cl.remark("making a signing key in %s", *a.signingKey)
	}
	if err != nil {
		return err
	}
	anchor := audit.Anchor{Tenant: caller.Tenant, Records: v.Records, Hash: v.Head, Time: time.Now().UTC()}
	anchor.Sign(key)
	return printJSON(cl.out, anchor)
}

func (a *anchoring) readPrevious(tenant string) (*audit.Anchor, error) {
	if a.previous == "" && len(a.vouched) > 0 {
		return nil, errors.New("--vouch needs --previous, the anchor that the erasures come after")
	} else if a.previous == "" {
		return nil, nil
	}
	signer, err := publicKeyOf(*a.signingKey)
	if err != nil {
		return nil, fmt.Errorf("give the --signing-key of the previous anchor: %w", err)
	}
	return trustedAnchor(string(a.previous), tenant, signer)
}

// vouch fails unless the erasures are just those that the user has vouched for.
// Without a previous anchor it cannot tell which are new, and only shows them.
func (a *anchoring) vouch(cl *client, erasures []audit.Erasure) error {
	if a.previous == "" {
		if len(erasures) > 0 {
			cl.remark("This anchor vouches for %s. With --previous, you would be asked about each new one.", count(len(erasures), "erasure", "erasures"))
			listErasures(cl.remarks, erasures)
		}
		return nil
	}
	unvouched := map[uint64]bool{}
	for _, e := range erasures {
		unvouched[e.Record] = true
	}
	for _, record := range a.vouched {
		if _, ok := unvouched[uint64(record)]; !ok {
			return fmt.Errorf("--vouch: record %d is not an erasure since the previous anchor", record)
		}
		unvouched[uint64(record)] = false
	}
	left := slices.DeleteFunc(slices.Clone(erasures), func(e audit.Erasure) bool { return !unvouched[e.Record] })
	if len(left) == 0 {
		return nil
	}
	cl.remark("No anchor was made, since nobody has vouched for %s:", count(len(left), "erasure", "erasures"))
	listErasures(cl.remarks, left)
	cl.remark("If your own records show that each was asked for, give --vouch %s", recordsOf(erasures))
	return errNo
}

// listErasures shows the newest.
func listErasures(w io.Writer, erasures []audit.Erasure) {
	const most = 20
	var b strings.Builder
	if n := len(erasures) - most; n > 0 {
		fmt.Fprintf(&b, "  (%d earlier ones; see rosette audit log --kind erasure)\n", n)
		erasures = erasures[n:]
	}
	for _, e := range erasures {
		author := describeAuthor(&rosettev1.Author{Key: e.Key, Address: e.Address, Actor: e.Actor, Reason: e.Reason})
		fmt.Fprintf(&b, "  record %d, at %s%s\n", e.Record, e.Time.UTC().Format(time.RFC3339), strings.ReplaceAll(author, "\n ", ";"))
	}
	_, _ = io.WriteString(w, b.String()) // as for any remark
}

func recordsOf(erasures []audit.Erasure) string {
	records := make([]string, len(erasures))
	for i, e := range erasures {
		records[i] = strconv.FormatUint(e.Record, 10)
	}
	return strings.Join(records, ",")
}

func publicKeyOf(signingKey string) (ed25519.PublicKey, error) {
	key, err := audit.ReadKey(signingKey)
	if err != nil {
		return nil, err
	}
	return key.Public().(ed25519.PublicKey), nil
}

// trustedAnchor reads an anchor that must be signed by all of some keys, and be of a
// tenant unless that is empty.
func trustedAnchor(path, tenant string, signers ...ed25519.PublicKey) (*audit.Anchor, error) {
	a, err := audit.ReadAnchor(path)
	if err != nil {
		return nil, err
	}
	for _, signer := range signers {
		if err := a.Check(signer); err != nil {
			return nil, err
		}
	}
	if tenant != "" && a.Tenant != tenant {
		return nil, &audit.Breach{Message: fmt.Sprintf("the anchor is of tenant %s, and not of %s", a.Tenant, tenant)}
	}
	return a, nil
}

// A onceFlag refuses to be empty, as from an unset shell variable, or to be given
// again. Either would have a check left out in silence.
type onceFlag string

func (f *onceFlag) Type() string   { return "string" }
func (f *onceFlag) String() string { return string(*f) }

func (f *onceFlag) Set(text string) error {
	if text == "" {
		return errors.New("it is empty")
	} else if *f != "" {
		return errors.New("it is given twice")
	}
	*f = onceFlag(text)
	return nil
}
