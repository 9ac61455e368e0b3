package audit

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/go-json-experiment/json"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// An Anchor is the head of a log at one time, signed by a key that no node has.
// Whoever can write a node's disk can make a new chain, but not one that passes
// through an anchor.
type Anchor struct {
	Tenant    string            `json:"tenant"`
	Records   uint64            `json:"records"`
	Hash      []byte            `json:"hash"`
	Time      time.Time         `json:"time"`
	Signer    ed25519.PublicKey `json:"signer"`
	Signature []byte            `json:"signature"`
}

func (a *Anchor) message() []byte {
	return fmt.Appendf(nil, "rosette audit anchor\n%q\n%d\n%x\n%d\n", a.Tenant, a.Records, a.Hash, a.Time.UnixNano())
}

// Sign fills in the signer and the signature.
func (a *Anchor) Sign(key ed25519.PrivateKey) {
	a.Signer, a.Signature = key.Public().(ed25519.PublicKey), ed25519.Sign(key, a.message())
}

// Check returns an error unless the anchor was signed, as it is, by a key.
func (a *Anchor) Check(signer ed25519.PublicKey) error {
	if len(signer) != ed25519.PublicKeySize || !bytes.Equal(signer, a.Signer) {
		return breach("the anchor was signed by another key")
	} else if !ed25519.Verify(signer, a.message(), a.Signature) {
		return breach("the anchor was altered: its signature is wrong")
	}
	return nil
}

// ReadAnchor reads an anchor's file, and does not check it. A field that is unknown or
// repeated is refused, since a reader could be misled by what is not signed.
func ReadAnchor(path string) (*Anchor, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	a := &Anchor{}
	if text, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), text); err == nil {
		err = json.Unmarshal(text, a, json.RejectUnknownMembers(true))
	}
	if err != nil {
		return nil, fmt.Errorf("%s is not an anchor: %w", path, err)
	}
	return a, nil
}

// ReadKey reads an Ed25519 key in PEM, as openssl makes.
func ReadKey(path string) (ed25519.PrivateKey, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if block, _ := pem.Decode(text); block != nil {
		if parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes); parsed != nil {
			if key, ok := parsed.(ed25519.PrivateKey); ok {
				return key, nil
			}
		}
	}
	return nil, fmt.Errorf("%s is not an Ed25519 private key in PEM", path)
}

// MakeKey writes a new key to a file that must not exist.
func MakeKey(path string) (ed25519.PrivateKey, error) {
	_, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	return key, errors.Join(pem.Encode(f, &pem.Block{Type: "PRIVATE KEY", Bytes: der}), f.Sync(), f.Close())
}
