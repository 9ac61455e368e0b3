package server

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// KeyFile returns where a node that was given no root key keeps the one that it made.
func KeyFile(dataDir string) string { return filepath.Join(dataDir, "preshared-key") }

// ReadKey returns the key in a file.
func ReadKey(path string) (string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	key := strings.TrimSpace(string(text))
	if key == "" {
		return "", fmt.Errorf("the key file %s is empty", path)
	}
	return key, nil
}

// keptKey returns the key in a data directory, and makes one if there is none.
func keptKey(dataDir string) (string, error) {
	path := KeyFile(dataDir)
	if key, err := ReadKey(path); !errors.Is(err, fs.ErrNotExist) {
		return key, err
	}
	f, err := os.CreateTemp(dataDir, "key-") // mode 0600
	if err != nil {
		return "", err
	}
	key := rand.Text()
	_, err = f.WriteString(key + "\n")
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return "", errors.Join(err, os.Remove(f.Name()))
	}
	return key, os.Rename(f.Name(), path)
}
