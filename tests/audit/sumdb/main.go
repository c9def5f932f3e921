// Writes the test vectors, with the packages behind Go's checksum database:
//
//	go run . > vectors.json
//
// The keys come from a fixed seed, and sign nothing else.
package main

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

const leaves = 13

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func main() {
	var stored []tlog.Hash
	read := tlog.HashReaderFunc(func(places []int64) (found []tlog.Hash, err error) {
		for _, place := range places {
			found = append(found, stored[place])
		}
		return
	})
	var trees []map[string]any
	var root tlog.Hash
	for size := int64(1); size <= leaves; size++ {
		leaf := fmt.Appendf(nil, "leaf %d", size-1)
		stored = append(stored, must(tlog.StoredHashes(size-1, leaf, read))...)
		var inclusion, consistency [][]tlog.Hash
		for index := range size {
			inclusion = append(inclusion, must(tlog.ProveRecord(size, index, read)))
			consistency = append(consistency, must(tlog.ProveTree(size, index+1, read)))
		}
		root = must(tlog.TreeHash(size, read))
		trees = append(trees, map[string]any{"root": root, "inclusion": inclusion, "consistency": consistency})
	}
	seed := strings.NewReader(strings.Repeat("for tests only ", 5))
	signer, verifier, _ := note.GenerateKey(seed, "example.com/log")
	witness, _, _ := note.GenerateKey(seed, "example.com/witness")
	text := &note.Note{Text: fmt.Sprintf("example.com/log\n%d\n%s\n", leaves, root)}
	own, other := must(note.NewSigner(signer)), must(note.NewSigner(witness))
	json.NewEncoder(os.Stdout).Encode(map[string]any{
		"trees": trees, "signer": signer, "verifier": verifier,
		"note": string(must(note.Sign(text, own))), "cosigned": string(must(note.Sign(text, other, own))),
	})
}
