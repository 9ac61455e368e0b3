package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore"
)

// setAside is the flag of that name.
type setAside raftstore.SetAside

func (s *setAside) Type() string { return "tenant@entry" }

func (s *setAside) String() string {
	if s.Tenant == "" {
		return ""
	}
	return fmt.Sprint(s.Tenant, "@", s.Entry)
}

func (s *setAside) Set(text string) (err error) {
	tenant, entry, _ := strings.Cut(text, "@")
	if s.Entry, err = strconv.ParseUint(entry, 10, 64); err != nil || s.Entry == 0 {
		return fmt.Errorf("%q is not a tenant and an entry, like acme@1234", text)
	}
	s.Tenant = tenant
	return index.CheckTenantName(tenant)
}
