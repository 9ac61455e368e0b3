package certs_test

import (
	"testing"

	"github.com/rosette-index/rosette/internal/wire/certs"
)

func TestAPeerPrefersItsOwnCertificateToTheSharedOne(t *testing.T) {
	dir := t.TempDir()
	for _, step := range []struct{ made, shown string }{{"n2", ""}, {"tls", "tls"}, {"n1", "n1"}} {
		if err := certs.Make(dir, step.made, nil); err != nil {
			t.Fatal(err)
		}
		var shown string
		config, err := certs.Peer(dir, "n1")
		if err == nil {
			certificate, _ := config.GetCertificate(nil)
			shown = certificate.Leaf.Subject.CommonName
		}
		if shown != step.shown {
			t.Errorf("once there is a certificate for %s, n1 shows %q, with %v; want %q", step.made, shown, err, step.shown)
		}
	}
}
