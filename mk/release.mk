.PHONY: install uninstall dist image docker-up docker-down test-docker test-packages

PROGRAMS = spanwin-node spanwin-ctl

# /usr/local for those who may write there, and for packagers; otherwise the user's own.
PREFIX ?= $(shell [ -n "$(DESTDIR)" ] || [ -w /usr/local/bin ] && echo /usr/local || echo "$$HOME/.local")
DIST ?= dist
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
IMAGE ?= spanwin
COMPOSE ?= $(shell docker compose version >/dev/null 2>&1 && echo docker compose || echo docker-compose)

install: build ## Put both programs in PREFIX/bin
	mkdir -p "$(DESTDIR)$(PREFIX)/bin"
	install -m 755 $(addprefix bin/,$(PROGRAMS)) "$(DESTDIR)$(PREFIX)/bin"
	@[ -n "$(DESTDIR)" ] || case ":$$PATH:" in *":$(PREFIX)/bin:"*) ;; \
		*) echo 'To put them on your path: export PATH="$(PREFIX)/bin:$$PATH"' ;; esac

uninstall: ## Remove what install put there
	rm -f $(foreach program,$(PROGRAMS),"$(DESTDIR)$(PREFIX)/bin/$(program)")

# $(call build_for,OS/ARCH,DIR) is one shell command.
build_for = $(foreach program,$(PROGRAMS),GOOS=$(patsubst %/,%,$(dir $1)) GOARCH=$(notdir $1) \
	$(GO_BUILD) -o "$2/$(program)" ./cmd/$(program:spanwin-%=%) &&) true

dist: ## Build an archive for each of PLATFORMS, a .deb for each Linux one, and their checksums
	$(foreach platform,$(PLATFORMS),$(call build_for,$(platform),bin/$(platform)) &&) true
	deploy/dist.sh "$(VERSION)" "$(DIST)" $(PLATFORMS)

image: ## Build the Docker image IMAGE
	$(call build_for,linux/$(shell go env GOARCH),bin/image/bin)
	chmod -R a+rX bin/image/bin
	install -d -m 700 bin/image/volume/data
	docker build --force-rm --tag "$(IMAGE)" --file deploy/Dockerfile bin/image

docker-up: build image ## Start three nodes in containers, with TLS and tokens
	[ -e deploy/secrets/n3/node.crt ] || PATH="$(CURDIR)/bin:$$PATH" deploy/secrets.sh
	IMAGE="$(IMAGE)" $(COMPOSE) --project-name spanwin --file deploy/compose.yaml up --detach

docker-down: ## Stop them, and keep their data
	$(COMPOSE) --project-name spanwin --file deploy/compose.yaml down

test-docker: ## Test the Compose cluster under partitions and node loss
	SPANWIN_TEST_DEPLOY=1 go test -count=1 -v -timeout 20m -run '^TestCompose' ./tests/deploy

test-packages: ## Run the main job from an archive, a .deb, a clone and another module
	SPANWIN_TEST_DEPLOY=1 go test -count=1 -v -timeout 20m -run '^TestPackages' ./tests/deploy
