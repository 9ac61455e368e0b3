// Package faults tests real rosette processes under faults. It has only tests,
// which need the build tag of the same name:
//
//	go test -tags faults ./tests/faults -v                        # every kind of fault, once
//	go test -tags faults ./tests/faults -v -run Faults -seed 7    # the plan of an earlier run
//	go test -tags faults ./tests/faults -v -run Faults -long 20m -timeout 30m
//
// The test of a rolling upgrade builds the first release from the repository's history.
//
// Runs choose their own ports and directories, so several can go on at once.
//
// A seed fixes the order of the faults and each client's random choices, but not
// how the processes interleave. A failure keeps the logs and the history.
//
// The work is divided among the packages under internal:
//
//	rig       runs the nodes, and the network between them
//	inject    plans faults, causes them, and demands evidence that they happened
//	traffic   writes and reads meanwhile, and records a history
//	model     says what operations mean, and knows nothing of Rosette's code
//	validate  judges a history by the model
package faults
