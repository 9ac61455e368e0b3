//go:build integration

package console_test

import (
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func TestLookUp(t *testing.T) {
	f := newFixture(t)
	f.signIn(f.key(reader))
	f.fill("Object", "doc:plan", "Type of subject", "user", "Permission", "view")
	f.await(`[...document.activeElement.list.options].map(o => o.value).join() === "view,sign,comment,owner,viewer,reviewer,banned"`)
	f.click("Look up")
	f.see("71 of type user with view on doc:plan", "user:ann", "1 to 40")

	// The next page is of the same revision, whatever has happened since.
	f.write(&rosettev1.Entry{Delete: []string{"team:eng#member@user:u69", "team:db#member@user:ann"}})
	f.click("Next")
	f.see("user:u69", "41 to 71")
	f.click("Previous")
	f.see("user:ann", "1 to 40")
	f.click("Look up")
	f.see("69 of type user", "Now, revision 2")

	f.click("What they can reach")
	f.fill("Subject", "user:ann", "Type of object", "doc", "Permission", "view")
	f.click("Look up")
	f.see("0 of type doc", "None")
	f.click("Earlier")
	f.see("1 of type doc", "At revision 1")
	f.do(chromedp.Reload())
	f.click("doc:plan")
	f.see("Allowed user:ann has view on doc:plan", "At revision 1")

	f.write(&rosettev1.Entry{Touch: []string{"doc:faq#viewer@user:*", "doc:faq#banned@user:eve", "doc:pay#viewer@user:bob[office]"}})
	f.visit("#/who?object=doc:faq&permission=view&type=user")
	f.see("A wildcard gives everyone else access too, except: user:eve")
	f.visit("#/who?object=doc:pay&permission=view&type=user")
	f.see("0 of type user", "1 more if a caveat holds…hour", "user:bob conditional")
	f.fill("Context", `{"hour": 9}`)
	f.click("Look up")
	f.see("1 of type user")
}

func TestExplain(t *testing.T) {
	f := newFixture(t)
	f.write(&rosettev1.Entry{Touch: []string{
		"doc:plan#banned@user:u1", "doc:plan#viewer@user:old[expiration:2020-06-15T12:00:00Z]", "doc:plan#viewer@user:bob[office]",
	}})
	f.signIn(f.node.Key)
	f.visit("#/why?object=doc:plan&permission=view&subject=user:ann")
	f.see("Allowed", "doc:plan has viewer team:eng#member…team:eng has member team:db#member…team:db has member user:ann")
	f.await(`[...document.querySelectorAll(".graph .node text")].map(e => e.textContent).join() === "doc:plan,team:eng,team:db,user:ann"`)

	for subject, want := range map[string]string{
		"user:u1":  "Denied…An exclusion applies doc:plan has banned user:u1",
		"user:old": "Denied…A grant has expired doc:plan has viewer user:old until Jun …, 2020",
		"user:bob": "Conditional…put hour in the context…doc:plan has viewer user:bob if office",
		"user:zed": "Denied user:zed…no path…Where a grant would help…viewer of doc:plan",
		"zed":      `"zed" is not of the form type:id`,
	} {
		f.fill("Subject", subject)
		f.click("Explain")
		f.see(want)
	}

	// Both sides of an intersection are drawn, and the second stops where it joins the first.
	f.write(&rosettev1.Entry{Touch: []string{"doc:plan#reviewer@team:db#member"}})
	f.visit("#/why?object=doc:plan&permission=comment&subject=user:ann")
	f.await(`document.querySelector(".graph .joins text")?.textContent === "team:db"`)
	f.photograph("why-branches")
}

func TestKeyboardAlone(t *testing.T) {
	f := newFixture(t)
	tabTo := func(name string) {
		t.Helper()
		for range 100 {
			if f.eval("(e => document.activeElement === (e?.control ?? e))("+control(name)+")") == "true" {
				return
			}
			f.press(kb.Tab)
		}
		t.Fatalf("the Tab key never reaches %q", name)
	}
	f.do(chromedp.Navigate("http://" + f.node.HTTPAddr))
	f.see("Sign in")
	f.press(f.key(writer) + kb.Enter)
	f.see("Name an object")
	f.press("\tdoc:plan\tview\tuser" + kb.Enter)
	f.see("71 of type user")
	f.await(`document.activeElement.name === "type"`)

	tabTo("user:ann")
	f.press(kb.Enter)
	f.see("The granting path")
	f.await(`document.activeElement.textContent === "Why"`)
	tabTo("Revoke member of team:db for user:ann")
	f.press(kb.Enter)
	f.see("Preview the change")
	tabTo("Reason")
	f.press("left" + kb.Enter)
	f.see("Loses")
	tabTo("Confirm revocation")
	f.press(" ")
	f.see("Revoked at revision 2")
	f.press(kb.Tab + kb.Enter)
	f.see("Denied user:ann does not have member on team:db")
}
