package peer

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"time"
)

// The handshake is three messages of length-prefixed fields:
//
//	listener: protocol, nonce
//	caller:   nonce, member, channel, proof
//	listener: refusal or nothing, proof
//
// A proof is an HMAC, under the cluster's key, of the speaker's side and all the
// fields before it. The caller proves itself first, so a stranger gets nothing
// to test guesses of the key against.
const protocol = "rosette-peer/1"

// ErrWrongKey means that two nodes do not share a key.
var ErrWrongKey = errors.New("the peer has another cluster key: every node needs the same --preshared-key")

func send(w io.Writer, fields ...string) error {
	var message []byte
	for _, f := range fields {
		f = f[:min(len(f), 255)]
		message = append(append(message, byte(len(f))), f...)
	}
	_, err := w.Write(message)
	return err
}

func receive(r io.Reader, fields ...*string) error {
	var buffer [255]byte
	for _, f := range fields {
		if _, err := io.ReadFull(r, buffer[:1]); err != nil {
			return err
		}
		field := buffer[:buffer[0]]
		if _, err := io.ReadFull(r, field); err != nil {
			return err
		}
		*f = string(field)
	}
	return nil
}

func (n *Network) prove(fields ...string) string {
	mac := hmac.New(sha256.New, []byte(n.config.Key))
	_ = send(mac, fields...) // a hash cannot fail
	return string(mac.Sum(nil))
}

func (n *Network) introduce(conn net.Conn, member, channel string) error {
	var spoken, theirs, refusal, proof string
	if err := receive(conn, &spoken, &theirs); err != nil {
		return fmt.Errorf("no greeting, which may mean that it is not a peer address, or that only one side uses TLS: %w", err)
	} else if spoken != protocol {
		return errors.New("it is not a peer address of this release")
	}
	ours := rand.Text()
	if err := send(conn, ours, member, channel, n.prove("caller", theirs, ours, member, channel)); err != nil {
		return err
	}
	switch err := receive(conn, &refusal, &proof); {
	case err != nil:
		return err
	case !hmac.Equal([]byte(proof), []byte(n.prove("listener", theirs, ours, member, channel, refusal))):
		return ErrWrongKey
	case refusal != "":
		return errors.New(refusal)
	}
	return nil
}

func (n *Network) admit(conn net.Conn) error {
	var theirs, member, channel, proof, refusal string
	ours := rand.Text()
	if err := errors.Join(conn.SetDeadline(time.Now().Add(handshakeTimeout)), send(conn, protocol, ours)); err != nil {
		return err
	}
	if err := receive(conn, &theirs, &member, &channel, &proof); err != nil {
		return err
	}
	if !hmac.Equal([]byte(proof), []byte(n.prove("caller", ours, theirs, member, channel))) {
		return errors.Join(ErrWrongKey, send(conn, "wrong key", ""))
	}
	n.mu.Lock()
	c := n.channels[channel]
	n.mu.Unlock()
	if member != "" && member != n.config.Member {
		refusal = "the node there is " + n.config.Member
	} else if c == nil {
		refusal = "the node does not serve that channel"
	}
	if err := send(conn, refusal, n.prove("listener", ours, theirs, member, channel, refusal)); err != nil {
		return err
	} else if refusal != "" {
		return errors.New(refusal)
	}
	return errors.Join(conn.SetDeadline(time.Time{}), c.deliver(conn))
}
