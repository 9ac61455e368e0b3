package main

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/rosette-index/rosette/internal/server/audit"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// verifyRemote checks the chain here, so that the node is not taken at its word.
func verifyRemote(ctx context.Context, cl *client, v *audit.Verifier) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	r, w := io.Pipe()
	failed := make(chan error, 1)
	go func() {
		err := downloadAudit(ctx, cl, &rosettev1.DownloadAuditRequest{}, w)
		failed <- err
		w.CloseWithError(err)
	}()
	err := v.Verify(audit.ReadJSONL(r))
	select {
	case failure := <-failed: // a line that it cut short is no breach
		return cmp.Or(failure, err)
	default:
		return errors.Join(err, r.Close())
	}
}

// An auditCheck is audit verify, with its flags.
type auditCheck struct {
	command      *cobra.Command
	file, signer onceFlag
	anchors      []string
	signingKey   *string
}

func auditVerifyCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "verify", Short: "Check that no record was changed, removed or reordered",
		Long: `Checks the tenant's log, or an export without a server. Only an anchor can show that
the tail was cut off, the whole chain made anew, or an erasure made up. Exits with 1 if
the log is not sound, or if an erasure after the newest anchor has blanked anchored texts.`,
		Example: "  rosette audit verify\n  rosette audit verify --file audit.jsonl --anchor monday.anchor",
	}
	check := auditCheck{command: c, signingKey: signingKeyFlag(c)}
	c.Flags().Var(&check.file, "file", "check the export in this `file` instead; - is standard input")
	c.Flags().StringArrayVar(&check.anchors, "anchor", nil, "the `file` of an anchor that the log must pass through; may be repeated")
	c.Flags().Var(&check.signer, "signer", "the anchor's public `key`, for those without --signing-key")
	online := auditClient(c, func(ctx context.Context, cl *client, _ []string) error {
		caller, err := cl.Keys.GetCaller(ctx, &rosettev1.GetCallerRequest{})
		if err != nil {
			return err
		}
		return check.run(caller.Tenant, func(v *audit.Verifier) error { return verifyRemote(ctx, cl, v) })
	}).RunE
	c.RunE = func(c *cobra.Command, args []string) error {
		if err := check.refuseIdleFlags(); err != nil {
			return err
		} else if check.file == "" {
			return online(c, args)
		}
		f, _, err := openInput(string(check.file))
		if err != nil {
			return err
		}
		defer func() { _ = f.Close() }() // it is only read
		var tenant string
		if typed(c, "tenant") {
			if tenant, _ = c.Flags().GetString("tenant"); tenant == "" {
				return errors.New("--tenant is empty")
			}
		}
		return check.run(tenant, func(v *audit.Verifier) error { return v.Verify(audit.ReadJSONL(f)) })
	}
	return c
}

// refuseIdleFlags refuses those that would seem to have been checked, and would not be.
func (c *auditCheck) refuseIdleFlags() error {
	if c.command.Flags().Changed("anchor") && (len(c.anchors) == 0 || slices.Contains(c.anchors, "")) {
		return errors.New("--anchor is empty")
	}
	for _, name := range []string{"signer", "signing-key"} {
		if typed(c.command, name) && len(c.anchors) == 0 {
			return fmt.Errorf("--%s needs --anchor: only anchors are signed, and the log is not", name)
		}
	}
	switch {
	case c.file == "":
	case typed(c.command, "tenant") && len(c.anchors) == 0:
		return errors.New("--tenant with --file needs --anchor: only an anchor says whose an export is")
	case typed(c.command, "at") || typed(c.command, "at-least"):
		return errors.New("--at and --at-least do not apply to a --file")
	}
	return nil
}

func (c *auditCheck) run(tenant string, verify func(*audit.Verifier) error) error {
	var v audit.Verifier
	err := c.readAnchors(&v, tenant)
	if err == nil {
		err = verify(&v)
	}
	text, result := "ok: "+count(int(v.Records), "record", "records"), map[string]any{"records": v.Records, "hash": v.Head}
	breach, isBreach := errors.AsType[*audit.Breach](err)
	unproved, isUnproved := errors.AsType[*audit.Unproved](err)
	switch {
	case isBreach:
		text, result["breach"], err = "FAILED: "+plain(breach.Message), breach.Message, errNo
	case isUnproved:
		// It has a breach too, for programs that take the lack of one for a proof.
		text, result["breach"], result["unproved"], err = "UNPROVED: "+unproved.Error(), unproved.Error(), true, errNo
	case err != nil:
		return err
	case v.Anchor != nil:
		text += fmt.Sprintf(", through the anchor of tenant %s at record %d", plain(v.Anchor.Tenant), v.Anchor.Records)
	}
	if !isBreach {
		result["anchored"] = v.Anchored()
		defer explainProof(c.command.ErrOrStderr(), &v, isUnproved)
	}
	if asJSON, _ := c.command.Flags().GetBool("json"); asJSON {
		return cmp.Or(printJSON(c.command.OutOrStdout(), result), err)
	}
	_, failure := fmt.Fprintln(c.command.OutOrStdout(), text)
	return cmp.Or(failure, err)
}

// explainProof says what a log without a breach has not been proved to be.
func explainProof(w io.Writer, v *audit.Verifier, unproved bool) {
	note := func(format string, args ...any) { _, _ = fmt.Fprintf(w, format+"\n", args...) }
	switch anchored := v.Anchored(); {
	case unproved:
		note("Records 1 to %d are as they were anchored, but for the blanks. These erasures came after the anchor:", anchored)
		listErasures(w, v.Erasures)
		note("If your own records show that each was asked for, have the holder of the signing key run")
		note("  rosette audit anchor --previous ANCHOR --vouch %s > NEW-ANCHOR", recordsOf(v.Erasures))
		note("Then verify the log, or an export made after that, with the new anchor.")
	case anchored == 0:
		note("Without --anchor, this shows only that the records agree with one another. Anybody could have written them.")
	case v.Records > anchored:
		note("The anchor does not prove the %s after it.", count(int(v.Records-anchored), "record", "records"))
	}
}

func (c *auditCheck) readAnchors(v *audit.Verifier, tenant string) error {
	if len(c.anchors) == 0 {
		return nil
	}
	signers, err := c.signers()
	if err != nil {
		return err
	}
	anchors := make([]*audit.Anchor, len(c.anchors))
	for i, path := range c.anchors {
		if anchors[i], err = trustedAnchor(path, tenant, signers...); err != nil {
			return err
		}
	}
	slices.SortFunc(anchors, func(a, b *audit.Anchor) int { return cmp.Compare(b.Records, a.Records) })
	v.Anchor, v.Earlier = anchors[0], anchors[1:]
	return nil
}

// signers returns the key that anchors must be signed by, twice if it was given in both ways.
func (c *auditCheck) signers() (signers []ed25519.PublicKey, err error) {
	if c.signer != "" {
		signer, err := base64.StdEncoding.DecodeString(string(c.signer))
		if err != nil || len(signer) != ed25519.PublicKeySize {
			return nil, errors.New("--signer is not a public key in base64, as an anchor's signer is")
		}
		signers = append(signers, signer)
	}
	if c.signer == "" || typed(c.command, "signing-key") {
		signer, err := publicKeyOf(*c.signingKey)
		if err != nil {
			return nil, fmt.Errorf("give the anchor's --signer or its --signing-key: %w", err)
		}
		signers = append(signers, signer)
	}
	return signers, nil
}
