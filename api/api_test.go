package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func TestEveryReasonHasACodeAndSurvivesWrapping(t *testing.T) {
	for number := range Reason_name {
		reason := Reason(number)
		if reason == Reason_REASON_UNSPECIFIED {
			continue
		}
		err := fmt.Errorf("wrapped: %w", Errorf(reason, "no"))
		if status.Code(err) == codes.Unknown || DetailOf(err).GetReason() != reason {
			t.Errorf("%v has code %v and detail %v", reason, status.Code(err), DetailOf(err))
		}
	}
	for _, err := range []error{nil, errors.New("plain"), status.Error(codes.Unavailable, "bare")} {
		if detail := DetailOf(err); detail != nil {
			t.Errorf("%v has the detail %v", err, detail)
		}
	}
}

func TestQueriesAndAnswersPairUp(t *testing.T) {
	queries := new(Query).ProtoReflect().Descriptor().Oneofs().ByName("kind").Fields()
	answers := new(Answer).ProtoReflect().Descriptor().Oneofs().ByName("kind").Fields()
	for i := range queries.Len() {
		query := queries.Get(i)
		if answer := answers.ByName(query.Name()); answer == nil || answer.Number() != query.Number() {
			t.Errorf("the query %s has no answer of its name and number", query.Name())
		}
	}
}

func TestOpenAPIDescribesTheRealJSON(t *testing.T) {
	var doc struct {
		Paths       map[string]json.RawMessage
		Definitions map[string]struct {
			Properties map[string]struct{ Type string }
		}
	}
	if err := json.Unmarshal([]byte(OpenAPI()), &doc); err != nil {
		t.Fatal(err)
	}
	if doc.Paths["/v1/graphs/{tenant}/{name}/query"] == nil {
		t.Error("the query route is missing")
	}
	answer := doc.Definitions["Answer"].Properties
	for key, want := range map[string]string{"connected": "boolean", "vertices": "integer", "edges": "array"} {
		if got := answer[key].Type; got != want {
			t.Errorf("%s has the type %q, want %q", key, got, want)
		}
	}
	for _, ref := range regexp.MustCompile(`"#/definitions/([^"]+)"`).FindAllStringSubmatch(OpenAPI(), -1) {
		if _, ok := doc.Definitions[ref[1]]; !ok {
			t.Errorf("%s is used and not defined", ref[1])
		}
	}
}
