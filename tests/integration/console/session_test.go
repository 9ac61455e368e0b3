//go:build integration

package console_test

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func TestReaderSeesWhatItCannotDo(t *testing.T) {
	f := newFixture(t)
	f.signIn(f.key(reader))
	for page, role := range map[string]string{"change": "writer", "approvals": "writer", "audit": "admin", "rollout": "admin"} {
		f.await(`document.querySelector("nav a[href='#/%s'] [role=img]").textContent === "needs the %s role"`, page, role)
		f.visit("#/" + page)
		f.see("This needs the " + role + " role Your key has the reader role")
	}
	f.click("Cluster")
	f.see("Median check", "This needs the root key", "This needs the admin role")
	f.photograph("cluster-reader")
	f.click("Schema")
	f.see("permission sign = viewer & owner")
	f.visit("#/why?object=doc:plan&permission=view&subject=user:ann")
	f.see("The granting path")
	f.miss("Revoke")
	f.visit("#/schema?tenant=other")
	f.see("the key belongs to another tenant")
	f.click("Use its own")
	f.see("permission sign")
}

func TestKeyInALink(t *testing.T) {
	f := newFixture(t)
	made, err := f.client.Keys.CreateKey(t.Context(), &rosettev1.CreateKeyRequest{Role: reader})
	check(t, err)
	f.do(chromedp.Navigate("http://" + f.node.HTTPAddr + "/#/who?object=doc:plan&permission=view&type=user&key=" + made.Secret))
	f.see("71 of type user")
	history, err := chromedp.Run(f.ctx, chromedp.NavigationEntries())
	check(t, err)
	for _, entry := range history.Entries {
		if strings.Contains(entry.URL, made.Secret) {
			t.Errorf("the history has %s", entry.URL)
		}
	}
	f.await(`localStorage.length === 0 && document.cookie === ""`)

	_, err = f.client.Keys.RevokeKey(t.Context(), &rosettev1.RevokeKeyRequest{Id: made.Key.Id})
	check(t, err)
	f.click("Look up")
	f.see("Sign in", "does not accept that key")
	f.await("sessionStorage.length === 0")

	// The page that was asked for is still the one that opens.
	f.fill("API key", f.node.Key)
	f.click("Sign in")
	f.see("71 of type user")
	f.click("Sign out")
	f.await("sessionStorage.length === 0")
	f.miss("user:ann")
}

func TestRootChoosesATenant(t *testing.T) {
	f := newFixture(t)
	nodetest.Connect(t, f.node, "acme").MustLoad(nodetest.DocSchema)
	f.signIn(f.node.Key)
	f.choose("Tenant", "acme")
	f.await(`%s.hash === "#/schema?tenant=acme"`, control("Schema"))
	f.click("Schema")
	f.see("caveat office(hour int, limit int)")
	f.choose("Tenant", "default")
	f.see("permission sign")
	f.visit("#/schema?tenant=new")
	f.see("The tenant has no schema yet")
}

func TestNodeGoesAway(t *testing.T) {
	f := newFixture(t)
	f.signIn(f.node.Key)
	f.click("Grant and revoke")
	f.preview("viewer", "user:bob", "Joined")
	f.see("Gains")
	check(t, f.node.Close())
	f.click("Confirm grant")
	f.see("could not be reached. The change may have been made all the same")
	f.click("Schema")
	f.see("The node could not be reached. Try again")
}
