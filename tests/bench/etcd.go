package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/types/known/anypb"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/spanwin/spanwin/internal/localcluster"
)

const etcdKey, etcdValue = "key", "the value"

// startEtcd returns a linearizable get, sent straight to the leader as Spanwin's client does.
// Well-known messages have the wire form of etcd's requests, which saves depending on its module.
func startEtcd(ctx context.Context, c *localcluster.Cluster, program string) (read, error) {
	var err error
	addrs := make([]string, 2*clusterSize)
	for i := range addrs {
		if addrs[i], err = c.FreeAddr(); err != nil {
			return nil, err
		}
	}
	clients, peers := addrs[:clusterSize], addrs[clusterSize:]
	var members []string
	for i, peer := range peers {
		members = append(members, fmt.Sprintf("e%d=http://%s", i, peer))
	}
	for i := range clusterSize {
		name, client, peer := fmt.Sprint("e", i), "http://"+clients[i], "http://"+peers[i]
		_, err := c.Run(name, program, "--name", name, "--data-dir", name, "--initial-cluster", strings.Join(members, ","),
			"--listen-client-urls", client, "--advertise-client-urls", client,
			"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer)
		if err != nil {
			return nil, err
		}
	}
	leader, err := etcdLeader(ctx, clients)
	for ; err != nil; leader, err = etcdLeader(ctx, clients) {
		if ctx.Err() != nil {
			return nil, err
		}
		time.Sleep(100 * time.Millisecond)
	}
	conn, err := grpc.NewClient(leader, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return nil, err
	}
	put, get := &anypb.Any{TypeUrl: etcdKey, Value: []byte(etcdValue)}, wrapperspb.String(etcdKey)
	return func(ctx context.Context) error {
		var reply emptypb.Empty
		if err := conn.Invoke(ctx, "/etcdserverpb.KV/Range", get, &reply); err != nil {
			return err
		}
		if !bytes.Contains(reply.ProtoReflect().GetUnknown(), []byte(etcdValue)) {
			return errors.New("etcd did not return the value")
		}
		return nil
	}, conn.Invoke(ctx, "/etcdserverpb.KV/Put", put, new(emptypb.Empty))
}

func etcdLeader(ctx context.Context, clients []string) (string, error) {
	for _, addr := range clients {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+addr+"/metrics", nil)
		if err != nil {
			return "", err
		}
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			return "", err
		}
		metrics, err := io.ReadAll(response.Body)
		_ = response.Body.Close()
		if err == nil && bytes.Contains(metrics, []byte("\netcd_server_is_leader 1")) {
			return addr, nil
		}
	}
	return "", errors.New("etcd has no leader")
}
