package main

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/rosette-index/rosette/internal/audit"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func signingKeyFlag(c *cobra.Command) *string {
	return c.Flags().String("signing-key", "rosette-anchor.key", "the `file` of the key that signs anchors")
}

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

func anchorCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "anchor", Short: "Verify the log, and print its head, signed, to keep elsewhere",
		Long:    "The signing key is made if there is none. Keep it, and the anchors, away from the nodes.",
		Example: "  rosette audit anchor > monday.anchor",
	}
	path := signingKeyFlag(c)
	return clientCommand(c, func(ctx context.Context, cl *client, _ []string) error {
		caller, err := cl.Keys.GetCaller(ctx, &rosettev1.GetCallerRequest{})
		if err != nil {
			return err
		}
		var v audit.Verifier
		if err := verifyRemote(ctx, cl, &v); err != nil {
			return err
		} else if v.Records == 0 {
			return errors.New("the log is empty")
		}
		key, err := audit.ReadKey(*path)
		if errors.Is(err, fs.ErrNotExist) {
			key, err = audit.MakeKey(*path)
			cl.note("making a signing key in %s", *path)
		}
		if err != nil {
			return err
		}
		a := audit.Anchor{Tenant: caller.Tenant, Records: v.Records, Hash: v.Head, Time: time.Now().UTC()}
		a.Sign(key)
		return printJSON(cl.out, a)
	})
}

// An auditCheck is the flags of audit verify.
type auditCheck struct {
	file, anchor, signer string
	signingKey           *string
}

func auditVerifyCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "verify", Short: "Check that no record was changed, removed or reordered",
		Long: `Checks the tenant's log, or an export without a server. Only an anchor can show that
the tail was cut off, or the whole chain made anew. Exits with 1 if it is not sound.`,
		Example: "  rosette audit verify\n  rosette audit verify --file audit.jsonl --anchor monday.anchor",
	}
	check := auditCheck{signingKey: signingKeyFlag(c)}
	c.Flags().StringVar(&check.file, "file", "", "check the export in this `file` instead; - is standard input")
	c.Flags().StringVar(&check.anchor, "anchor", "", "the `file` of an anchor that the log must pass through")
	c.Flags().StringVar(&check.signer, "signer", "", "the anchor's public `key`, for those without --signing-key")
	online := clientCommand(c, func(ctx context.Context, cl *client, _ []string) error {
		return check.run(cl.out, cl.asJSON, func(v *audit.Verifier) error { return verifyRemote(ctx, cl, v) })
	}).RunE
	c.RunE = func(c *cobra.Command, args []string) error {
		if !c.Flags().Changed("file") {
			return online(c, args)
		}
		f, _, err := openInput(check.file)
		if err != nil {
			return err
		}
		defer func() { _ = f.Close() }() // it is only read
		asJSON, _ := c.Flags().GetBool("json")
		return check.run(c.OutOrStdout(), asJSON, func(v *audit.Verifier) error { return v.Verify(audit.ReadJSONL(f)) })
	}
	return c
}

func (c *auditCheck) run(out io.Writer, asJSON bool, verify func(*audit.Verifier) error) (err error) {
	var v audit.Verifier
	if v.Anchor, err = c.readAnchor(); err == nil {
		err = verify(&v)
	}
	text, result := fmt.Sprintf("ok: %s", count(int(v.Records), "record", "records")), map[string]any{"records": v.Records, "hash": v.Head}
	if breach, ok := errors.AsType[*audit.Breach](err); ok {
		text, result["breach"], err = "FAILED: "+plain(breach.Message), breach.Message, errNo
	} else if err != nil {
		return err
	} else if a := v.Anchor; a != nil {
		text += fmt.Sprintf(", through the anchor of tenant %s at record %d", plain(a.Tenant), a.Records)
	}
	if asJSON {
		return cmp.Or(printJSON(out, result), err)
	}
	_, failure := fmt.Fprintln(out, text)
	return cmp.Or(failure, err)
}

func (c *auditCheck) readAnchor() (*audit.Anchor, error) {
	if c.anchor == "" {
		return nil, nil
	}
	text, err := os.ReadFile(c.anchor)
	if err != nil {
		return nil, err
	}
	a := &audit.Anchor{}
	if text, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), text); err == nil {
		err = json.Unmarshal(text, a)
	}
	if err != nil {
		return nil, fmt.Errorf("%s is not an anchor: %w", c.anchor, err)
	}
	signer, err := base64.StdEncoding.DecodeString(c.signer)
	if c.signer == "" {
		var key ed25519.PrivateKey
		if key, err = audit.ReadKey(*c.signingKey); err == nil {
			signer = key.Public().(ed25519.PublicKey)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("give the anchor's --signer or its --signing-key: %w", err)
	}
	return a, a.Check(signer)
}
