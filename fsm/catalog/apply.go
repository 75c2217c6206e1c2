package catalog

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/spanwin/spanwin/fsm/internal/entry"
	"github.com/spanwin/spanwin/fsm/internal/wire"
)

// Command is a change to the catalog. It applies whole, or is refused and changes nothing.
type Command interface {
	apply(*state) (uint64, error)
}

// Result is the outcome of one entry. Each command says what its Value is.
type Result struct {
	Value uint64
	Err   error
}

// commands gives each command the kind that marks it in the log. Never renumber one.
var commands = [...]reflect.Type{
	1:  reflect.TypeFor[noOp](),
	2:  reflect.TypeFor[Digest](),
	3:  reflect.TypeFor[Found](),
	4:  reflect.TypeFor[Join](),
	5:  reflect.TypeFor[Leave](),
	6:  reflect.TypeFor[Forget](),
	7:  reflect.TypeFor[AddGroup](),
	8:  reflect.TypeFor[Place](),
	9:  reflect.TypeFor[Settle](),
	10: reflect.TypeFor[CreateTenant](),
	11: reflect.TypeFor[SetQuota](),
	12: reflect.TypeFor[DeleteTenant](),
	13: reflect.TypeFor[CreateToken](),
	14: reflect.TypeFor[RevokeToken](),
	15: reflect.TypeFor[CreateGraph](),
	16: reflect.TypeFor[DeleteGraph](),
	17: reflect.TypeFor[MoveGraph](),
	18: reflect.TypeFor[Advance](),
	19: reflect.TypeFor[EndRestore](),
	20: reflect.TypeFor[SkipIDs](),
	21: reflect.TypeFor[Adopt](),
}

// maxCommandBytes leaves room for the founding of MaxGroups groups on nodes with long names.
const maxCommandBytes = 1 << 20

// noOp changes nothing.
type noOp struct{}

func (noOp) apply(*state) (uint64, error) { return 0, nil }

// Encode returns the log entry for a command: the request number, then the command as JSON.
// An entry that repeats the number of a recent success gets that one's result, and is not applied
// again. Number 0 is never remembered.
func Encode(request uint64, c Command) ([]byte, error) {
	kind := slices.Index(commands[1:], reflect.TypeOf(c)) + 1
	body, err := json.Marshal(c)
	switch {
	case err != nil:
		return nil, err
	case kind == 0:
		return nil, Refuse(ErrInvalid, "%T is not a catalog command", c)
	case len(body) > maxCommandBytes:
		return nil, Refuse(ErrInvalid, "the request takes %d bytes, and the limit is %d", len(body), maxCommandBytes)
	}
	b := wire.AppendUint(entry.Start(byte(kind), len(body)+10), request)
	return entry.Seal(append(b, body...)), nil
}

// Check refuses an entry that this release could not apply, before it reaches the log.
func Check(b []byte) error {
	_, _, err := decode(b)
	return err
}

func decode(b []byte) (request uint64, c Command, err error) {
	kind, body, err := entry.Open(b)
	if err != nil {
		return 0, nil, err
	}
	if kind == 0 || int(kind) >= len(commands) {
		return 0, nil, fmt.Errorf("%w: catalog command %d; upgrade this node", entry.ErrVersion, kind)
	}
	r := wire.NewReader(body)
	request = r.Uint()
	value := reflect.New(commands[kind])
	if err := unmarshalStrictly(r.Rest(), value.Interface()); err != nil {
		return 0, nil, fmt.Errorf("%w: catalog command %s: %w; upgrade this node", entry.ErrVersion, commands[kind].Name(), err)
	}
	return request, value.Elem().Interface().(Command), nil
}

// unmarshalStrictly refuses a field that it does not know: skipping one that a later release
// wrote would make the replicas differ.
func unmarshalStrictly[T any](b []byte, into T) error {
	decoder := json.NewDecoder(bytes.NewReader(b))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return err
	}
	if decoder.InputOffset() != int64(len(b)) {
		return errors.New("bytes follow the end")
	}
	return nil
}

// Apply applies one committed entry. A refusal is a Result. An error means that the entry cannot
// be decoded, and that the replica must halt: skipping it would make the replicas differ.
func (c *Catalog) Apply(index uint64, data []byte) (Result, error) {
	request, command, err := decode(data)
	if err != nil {
		return Result{}, fmt.Errorf("catalog entry %d: %w", index, err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, ok := command.(Digest); ok {
		return Result{}, c.recordDigest(index)
	}
	defer c.announce()
	value, err := c.state.applyOnce(request, command)
	return Result{value, err}, nil
}

func (s *state) applyOnce(id uint64, c Command) (uint64, error) {
	if value, done := s.requests.values[id]; done {
		return value, nil
	}
	if _, founding := c.(Found); !founding && !s.topology.Founded() {
		return 0, Refuse(ErrBusy, "the cluster is still being founded")
	}
	value, err := c.apply(s)
	if err == nil && id != 0 {
		s.requests.add(request{id, value})
	}
	return value, err
}
