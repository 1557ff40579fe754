// Submits a problem file to `dcop serve`, shows progress and prints the result.
//
//	client HOST:PORT FILE
//
// For a server with TLS, set DCOP_AUTHORITY to its authority's PEM file, and DCOP_TOKEN.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sort"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	pb "dcop/gen/dcop/v1"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		if failure, isStatus := status.FromError(err); isStatus {
			err = fmt.Errorf("%s: %s", failure.Code(), failure.Message())
		}
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(arguments []string) error {
	if len(arguments) != 2 {
		return errors.New("usage: client HOST:PORT FILE")
	}
	content, err := os.ReadFile(arguments[1])
	if err != nil {
		return err
	}
	connection, err := dial(arguments[0])
	if err != nil {
		return err
	}
	defer connection.Close()

	ctx := context.Background()
	if token := os.Getenv("DCOP_TOKEN"); token != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
	}
	file := &pb.File{Name: filepath.Base(arguments[1]), Content: content}
	request := &pb.SolveRequest{Source: &pb.Source{Kind: &pb.Source_File{File: file}}}
	stream, err := pb.NewSolverClient(connection).Solve(ctx, request)
	for err == nil {
		var response *pb.SolveResponse
		response, err = stream.Recv()
		if progress := response.GetProgress(); progress != nil {
			fmt.Fprintf(os.Stderr, "progress: %d messages, %v\n", progress.Messages, progress.Phases)
		}
		if result := response.GetResult(); result != nil {
			printResult(result)
		}
	}
	if err == io.EOF {
		return nil
	}
	return err
}

func dial(address string) (*grpc.ClientConn, error) {
	transport := grpc.WithInsecure()
	if authority := os.Getenv("DCOP_AUTHORITY"); authority != "" {
		secure, err := credentials.NewClientTLSFromFile(authority, "")
		if err != nil {
			return nil, err
		}
		transport = grpc.WithTransportCredentials(secure)
	}
	encoding := grpc.WithDefaultCallOptions(grpc.ForceCodec(codec{}))
	return grpc.Dial(address, transport, encoding, grpc.WithNoProxy())
}

// Debian's grpc-go defaults to a protobuf library that is too old for the generated code.
type codec struct{}

func (codec) Name() string                       { return "proto" }
func (codec) Marshal(v any) ([]byte, error)      { return proto.Marshal(v.(proto.Message)) }
func (codec) Unmarshal(data []byte, v any) error { return proto.Unmarshal(data, v.(proto.Message)) }

func printResult(result *pb.Result) {
	fmt.Println(result.Status, content(result.Objective))
	names := make([]string, 0, len(result.Assignment))
	for name := range result.Assignment {
		names = append(names, name)
	}
	sort.Strings(names)
	for _, name := range names {
		fmt.Println(name, "=", content(result.Assignment[name]))
	}
	for _, note := range result.Notes {
		fmt.Fprintln(os.Stderr, note)
	}
}

// content is whichever field a Number or a Label has set.
func content(message proto.Message) string {
	fields := message.ProtoReflect()
	if field := fields.WhichOneof(fields.Descriptor().Oneofs().Get(0)); field != nil {
		return fields.Get(field).String()
	}
	return ""
}
