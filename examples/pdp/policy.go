package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/rosette-index/rosette/client"
)

// A policy is what the decision point holds itself: its rules, and no groups.
type policy struct {
	// Sequence is the last changelog entry that the rules include.
	Sequence uint64 `json:"sequence"`
	Rules    []rule `json:"rules"`
}

// A rule allows or denies an action to some users, and to the members of some groups.
type rule struct {
	Action string   `json:"action"`
	Deny   bool     `json:"deny"`
	Users  []string `json:"users"`
	Groups []string `json:"groups"`
}

// allows reports whether a rule allows a user an action, and none denies it.
func (p *policy) allows(ctx context.Context, rosette *client.Client, user, action string) (bool, error) {
	var allowed bool
	var questions []client.Question
	var denies []bool // for each question, whether a yes denies
	for _, r := range p.Rules {
		switch {
		case r.Action != action:
		case !slices.Contains(r.Users, user):
			for _, group := range r.Groups {
				questions = append(questions, client.Question{Object: "group:" + group, Permission: "member", Subject: "user:" + user})
				denies = append(denies, r.Deny)
			}
		case r.Deny:
			return false, nil
		default:
			allowed = true
		}
	}
	if allowed && !slices.Contains(denies, true) {
		return true, nil // no group could change that
	}

	// Newer rules must never meet older groups: someone who left a group before it
	// gained a right would have that right. So Rosette waits until it has caught up.
	member, err := rosette.Batch(ctx, questions, client.AtLeast(fmt.Sprintf("seq:%d", p.Sequence)))
	if err != nil {
		return false, err
	}
	for i := range questions {
		if member[i] && denies[i] {
			return false, nil
		}
		allowed = allowed || member[i]
	}
	return allowed, nil
}
