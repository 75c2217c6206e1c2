package guard

import (
	"os"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/spanwin/spanwin/internal/certs"
)

// New never listens, so the addresses here are only judged.
func TestWhatANodeMayListenOn(t *testing.T) {
	t.Chdir(t.TempDir())
	if _, err := certs.Generate(".", []certs.Node{{Name: "n1"}}); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile("token", []byte("sesame"), 0o600); err != nil {
		t.Fatal(err)
	}
	const tls, tokens = " --tls-cert n1.crt --tls-key n1.key --tls-ca ca.crt", " --admin-token-file token"
	for _, c := range []struct{ listen, flags, refusal, url string }{
		{listen: "127.0.0.1:7420", url: "http://127.0.0.1:7421"},
		{listen: "[::1]:0", url: "http://[::1]:0"},
		{listen: "localhost:7420", flags: "--http off"},
		{listen: ":7420", flags: "--insecure", url: "http://:7421"},
		{listen: "0.0.0.0:7420", flags: tls + tokens, url: "https://0.0.0.0:7421"},

		{listen: ":7420", refusal: "--insecure"},
		{listen: "[::]:7420", flags: tls, refusal: "needs authentication"},
		{listen: "n1:7420", flags: tokens, refusal: "needs TLS"},
		{listen: "127.0.0.1:7420", flags: "--http :8080", refusal: "--http :8080 is not a loopback"},
		{listen: "127.0.0.1", refusal: "HOST:PORT"},
		{listen: "127.0.0.1:65535", refusal: "give --http"},
		{listen: "127.0.0.1:7420", flags: "--tls-cert n1.crt", refusal: "all of"},
		{listen: "127.0.0.1:7420", flags: "--tls-cert n1.crt --tls-key ca.key --tls-ca ca.crt", refusal: "ca.key"},
		{listen: "127.0.0.1:7420", flags: "--admin-token-file absent", refusal: "absent"},
		{listen: "127.0.0.1:7420", flags: "--metrics-token-file token", refusal: "needs --admin-token-file"},
		{listen: "127.0.0.1:7420", flags: "--token-grace 0", refusal: "at least"},
		{listen: "127.0.0.1:7420", flags: "--max-memory 512", refusal: "at least"},
	} {
		var config Config
		flags := pflag.NewFlagSet("", pflag.ContinueOnError)
		config.AddFlags(flags)
		if err := flags.Parse(strings.Fields(c.flags)); err != nil {
			t.Fatal(err)
		}
		g, err := New(config, Place{Listen: c.listen})
		switch {
		case (err != nil) != (c.refusal != ""), err != nil && !strings.Contains(err.Error(), c.refusal):
			t.Errorf("%s %s: %v", c.listen, c.flags, err)
		case err == nil && g.URL() != c.url:
			t.Errorf("%s %s: HTTP is at %q", c.listen, c.flags, g.URL())
		}
	}
}
