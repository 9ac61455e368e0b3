package native

import (
	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/weigh"
)

// MaxQuestions is the most that a batch of checks may have.
const MaxQuestions = 100_000

// Limits are those of the API's lists, which hold before a request is decoded.
var Limits = weigh.Limits{
	"rosette.v1.BatchCheckRequest.questions": {Most: MaxQuestions, What: "questions"},
	"rosette.v1.FilterRequest.ids":           {Most: 1_000_000, What: "ids"},
	"rosette.v1.Entry.touch":                 {Most: index.MaxUpdates, What: "updates"},
	"rosette.v1.Entry.delete":                {Most: index.MaxUpdates, What: "updates"},
}
