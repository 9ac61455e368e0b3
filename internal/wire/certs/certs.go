// Package certs makes and loads the certificates of a node.
package certs

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
)

// The files that Make writes. A node's own are named after it.
const (
	authorityCert = "ca.crt"
	authorityKey  = "ca.key"
)

// sharedName is what Kubernetes calls the certificate in a Secret, which every pod mounts alike.
const sharedName = "tls"

// A keyPair is a certificate that is read again when its files change.
type keyPair struct {
	certFile, keyFile string

	mu      sync.Mutex
	current *tls.Certificate
	stamp   string
}

func loadKeyPair(certFile, keyFile string) (*keyPair, error) {
	p := &keyPair{certFile: certFile, keyFile: keyFile}
	_, err := p.get()
	return p, err
}

// get keeps the last good certificate while the files are being replaced.
func (p *keyPair) get() (*tls.Certificate, error) {
	var stamp string
	for _, name := range []string{p.certFile, p.keyFile} {
		if info, err := os.Stat(name); err == nil {
			stamp += fmt.Sprint(info.ModTime().UnixNano(), info.Size(), ";")
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.current != nil && stamp == p.stamp {
		return p.current, nil
	}
	p.stamp = stamp
	switch loaded, err := tls.LoadX509KeyPair(p.certFile, p.keyFile); {
	case err == nil:
		p.current = &loaded
	case p.current == nil:
		return nil, fmt.Errorf("load the certificate %s: %w", p.certFile, err)
	default:
		slog.Warn("keeping the old certificate", "file", p.certFile, "error", err)
	}
	return p.current, nil
}

// Server returns the configuration of a listener for clients.
func Server(certFile, keyFile string) (*tls.Config, error) {
	pair, err := loadKeyPair(certFile, keyFile)
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return pair.get() },
	}, err
}

// Client returns the configuration of a client. It trusts the authorities in
// caFile, or without one, the system's. It has a certificate if one is given.
func Client(caFile, certFile, keyFile string) (config *tls.Config, err error) {
	config = &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile != "" {
		text, err := os.ReadFile(caFile)
		if err != nil {
			return nil, err
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("%s has no certificate in PEM", caFile)
		}
	}
	if certFile == "" && keyFile == "" {
		return config, nil
	}
	pair, err := loadKeyPair(certFile, keyFile)
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return pair.get() }
	return config, err
}

// peerName is in every node's certificate. Peers are told apart by the
// handshake that follows, so their addresses can change.
const peerName = "peer.rosette.internal"

// Peer returns the configuration with which a node both calls and accepts its
// peers, from a directory that Make wrote. A node without a certificate of its
// own takes the one that all share, if there is one.
func Peer(dir, node string) (*tls.Config, error) {
	has := func(name string) bool {
		_, err := os.Stat(filepath.Join(dir, name+".crt"))
		return err == nil
	}
	if !has(node) && has(sharedName) {
		node = sharedName
	}
	config, err := Client(filepath.Join(dir, authorityCert), filepath.Join(dir, node+".crt"), filepath.Join(dir, node+".key"))
	if err != nil {
		return nil, err
	}
	config.MinVersion, config.ServerName = tls.VersionTLS13, peerName
	config.ClientAuth, config.ClientCAs = tls.RequireAndVerifyClientCert, config.RootCAs
	config.GetCertificate = func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return config.GetClientCertificate(nil) }
	return config, nil
}
