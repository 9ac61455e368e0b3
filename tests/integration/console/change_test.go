//go:build integration

package console_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/audit"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

const markup = `<img src=x onerror="alert(1)"><b>100% naïve</b>`

func (f *fixture) want(question string, access index.Access) {
	f.t.Helper()
	f.client.Want(question, zed.FullyConsistent(), access)
}

// preview asks about a tuple of the plan.
func (f *fixture) preview(relation, subject, reason string) {
	f.t.Helper()
	f.fill("Object", "doc:plan", "Relation", relation, "Subject", subject, "Reason", reason)
	f.click("Preview")
}

// download returns the file that a button saves.
func (f *fixture) download(button, name string) string {
	f.t.Helper()
	dir := f.t.TempDir()
	_, err := chromedp.CallBrowser(f.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: dir})
	check(f.t, err)
	f.click(button)
	var data []byte
	nodetest.Eventually(f.t, func() error {
		if data, err = os.ReadFile(filepath.Join(dir, name)); err == nil && len(data) == 0 {
			return os.ErrNotExist // the browser has only reserved the name
		}
		return err
	})
	return string(data)
}

func TestGrantRevokeAndAudit(t *testing.T) {
	f := newFixture(t)
	f.signIn(f.key(admin))
	f.click("Grant and revoke")
	f.preview("view", "user:bob", "a slip")
	f.see("view…permission…Try again")

	f.fill("Your name", "Zoë")
	f.choose("Expires", "2099-06-15T12:00")
	f.preview("viewer", "user:bob", markup)
	f.see("Gains view 1 user 1 doc user:bob on doc:plan")
	f.want("doc:plan#view@user:bob", index.Denied)
	f.fill("Subject", "user:cat")
	f.miss("Confirm grant")
	f.click("Preview")
	f.click("Confirm grant")
	f.see("Granted at revision 2")
	f.want("doc:plan#view@user:bob", index.Denied)
	f.want("doc:plan#view@user:cat", index.Allowed)

	f.click("Revoke")
	f.preview("viewer", "team:eng#member", "Project closed")
	f.see("Loses view 71 users 1 doc")
	f.want("doc:plan#view@user:ann", index.Allowed)
	f.click("Confirm revocation")
	f.see("Revoked at revision 3")
	f.want("doc:plan#view@user:ann", index.Denied)

	f.click("Audit log")
	f.see("is intact", "Zoë…delete doc:plan#viewer@team:eng#member Project closed…touch doc:plan#viewer@user:cat[expiration:2099-06-1…"+markup)
	f.await(`!document.querySelector("main img, main b")`)
	var verifier audit.Verifier
	check(t, verifier.Verify(audit.ReadJSONL(strings.NewReader(f.download("Export JSONL", "audit.jsonl")))))
	f.see("The chain of 4 records")
	if verifier.Records != 4 {
		t.Errorf("the export has %d records", verifier.Records)
	}

	f.fill("Subject", "user:cat")
	f.click("Filter")
	f.see("Matching records", markup)
	f.miss("Project closed")
	if csv := f.download("Export CSV", "audit.csv"); strings.Count(csv, "\n") != 2 || !strings.Contains(csv, "100% naïve") {
		t.Errorf("the export is %q", csv)
	}
	f.choose("Kind", "key")
	f.click("Filter")
	f.see("No records")
}

func TestApproval(t *testing.T) {
	f := newFixture(t)
	f.signIn(f.key(writer))
	f.click("Grant and revoke")
	for _, subject := range []string{"user:ann", "user:eve"} {
		f.preview("owner", subject, markup)
		f.click("Confirm grant")
		f.see("This needs approval")
	}
	f.click("See approvals")
	f.see("grant doc:plan#owner@user:ann "+markup, "another must approve it")
	f.await("%s.disabled", control("Approve"))

	f.click("Sign out")
	f.signIn(f.key(admin))
	f.click("Approvals")
	f.click("Show who gains and loses")
	f.see("Gains sign 1 user 1 doc user:ann on doc:plan")
	f.fill("Reason", "Agreed, 100%")
	f.press(kb.Enter) // decides nothing, or the buttons below would be the next proposal's
	f.want("doc:plan#owner@user:ann", index.Denied)
	f.click("Approve")
	f.see("Approved, and applied at revision 2")
	f.click("Reject")
	f.see("Rejected")
	f.want("doc:plan#owner@user:ann", index.Allowed)
	f.want("doc:plan#owner@user:eve", index.Denied)
	f.click("Approvals")
	f.see("Nothing is waiting")
	f.click("Audit log")
	f.see("rejection…approval…Agreed, 100%")
}
