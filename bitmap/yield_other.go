//go:build !linux

package bitmap

func yieldProcessor() {}
