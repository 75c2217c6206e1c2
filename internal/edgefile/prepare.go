package edgefile

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/spanwin/spanwin/engine"
)

// start finds the layout, and sets up the splitters and parsers for it.
func (r *Reader) start(ctx context.Context) error {
	l, err := r.findLayout(ctx)
	if errors.Is(err, io.EOF) {
		r.notef("holds no edges")
	}
	if err != nil {
		return err
	}
	r.layout = l
	r.split = splitter{separator: l.separator, keepSpaces: r.settings.RawNames}
	r.plain = l.format != jsonLines && l.width <= maxPlainWidth && l.columns[roleClock] == absent
	if l.format == jsonLines {
		r.prepareJSON()
	}
	if l.growing && l.guessed && l.width > 2 && len(l.rows) < reviewRows {
		review := *l
		review.rows = nil
		r.review = &review
	}
	err = r.prepareValues()
	l.rows = nil
	return err
}

func (r *Reader) prepareJSON() {
	l, needs := r.layout, r.settings.Needs
	for _, key := range l.header {
		r.json.addKey(key)
	}
	// A key that the sample lacked must not be dropped unseen if the graph needs it.
	var wanted []role
	if needs.Weight && l.columns[roleWeight] == absent && r.settings.columns.names[roleWeight] == "" {
		wanted = append(wanted, roleWeight)
	}
	if needs.Time && l.columns[roleTime] == absent && r.settings.columns.names[roleTime] == "" {
		wanted = append(wanted, roleTime)
	}
	if wanted == nil || l.header == nil {
		return
	}
	r.json.unknown = func(key []byte) error {
		for _, role := range wanted {
			if slices.Contains(usualNames[role], fold(string(key))) {
				return ask("the first rows had no %s, and this one has; give every row one, or pass --columns %s=_ to ignore it", quote(key), roleLetters[role])
			}
		}
		return nil
	}
}

// prepareValues learns how the sample writes numbers and dates. What it leaves unsettled is asked
// now, before any edge has gone out.
func (r *Reader) prepareValues() error {
	l, set := r.layout, r.settings
	r.numbers = numberParser{mark: set.decimal, usual: '.'}
	if l.separator == ';' {
		r.numbers.usual = ','
	}
	r.times = timeParser{numbers: &r.numbers, unit: set.unit, zone: set.zone, order: set.order, orderSet: set.order != unknownOrder}
	if r.latest = engine.MaxTime; set.Needs.Now != nil {
		r.latest = engine.MinTime
	}
	weights, times := values(l.rows, l.columns[roleWeight]), values(l.rows, l.columns[roleTime])
	r.numbers.learn(append(weights, times...))
	r.times.learn(times)

	var firstBadTime error
	goodTimes := 0
	for _, row := range l.rows {
		if text := row.field(l.columns[roleWeight]); text != "" {
			if _, err := r.numbers.weight([]byte(text)); isQuestion(err) {
				return l.errorIn(row.line, l.columns[roleWeight], err)
			}
		}
		if text := row.field(l.columns[roleTime]); text != "" {
			switch _, err := r.time([]byte(text)); {
			case isQuestion(err):
				return l.errorIn(row.line, l.columns[roleTime], err)
			case err == nil:
				goodTimes++
			case firstBadTime == nil:
				firstBadTime = l.errorIn(row.line, l.columns[roleTime], err)
			}
		}
	}
	if goodTimes == 0 && len(times) >= 3 {
		return firstBadTime // a wrong unit or column, which skipping rows would not mend
	}
	r.times.repeated = func(text []byte) {
		if r.firstTime(noteRepeatedHour) {
			r.notef("line %d: %s occurs twice in %s, as the clocks go back; such times are read as the earlier", r.rowLine, quote(text), set.zone)
		}
	}
	return nil
}

// reviewRows is how many rows of a slow pipe it takes to confirm a guess at the roles.
const reviewRows = 2 * manyRows

func (r *Reader) reconsider(fields [][]byte) error {
	if r.review == nil {
		return nil
	}
	if r.review.rows = append(r.review.rows, row{line: r.rowLine, fields: toStrings(fields)}); len(r.review.rows) < reviewRows {
		return nil
	}
	return r.endReview()
}

func (r *Reader) endReview() error {
	review := r.review
	if r.review = nil; review == nil || len(review.rows) == 0 {
		return nil
	}
	if err := review.doubtRoles(r.settings); err != nil {
		return errorAt(r.rowLine, err)
	}
	return nil
}
