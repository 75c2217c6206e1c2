package catalog

import "crypto/sha256"

const keptDigests = 16

// Digest makes every replica note a hash of its whole state, for [Catalog.DigestAt].
type Digest struct{}

func (Digest) apply(*state) (uint64, error) { return 0, nil }

type digestAt struct {
	index uint64
	sum   []byte
}

func (c *Catalog) recordDigest(index uint64) error {
	hash := sha256.New()
	if _, err := c.state.freeze().WriteTo(hash); err != nil {
		return err
	}
	if len(c.digests) == keptDigests {
		c.digests = c.digests[1:]
	}
	c.digests = append(c.digests, digestAt{index, hash.Sum(nil)})
	return nil
}

// DigestAt returns the hash noted by a recent Digest entry, if this replica applied it.
func (c *Catalog) DigestAt(index uint64) ([]byte, bool) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	for _, d := range c.digests {
		if d.index == index {
			return d.sum, true
		}
	}
	return nil, false
}
