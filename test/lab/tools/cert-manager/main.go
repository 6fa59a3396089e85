// Runs cert-manager's controllers for self-signed and CA issuers, in the namespace that the first argument names.
// The controller's own main package is a module that is not published, and it would compile every cloud's client too.
package main

import (
	"context"
	"log"
	"os"
	"time"

	"github.com/cert-manager/cert-manager/pkg/controller"
	_ "github.com/cert-manager/cert-manager/pkg/controller/certificaterequests/approver"
	_ "github.com/cert-manager/cert-manager/pkg/controller/certificaterequests/ca"
	_ "github.com/cert-manager/cert-manager/pkg/controller/certificaterequests/selfsigned"
	_ "github.com/cert-manager/cert-manager/pkg/controller/certificates/issuing"
	_ "github.com/cert-manager/cert-manager/pkg/controller/certificates/keymanager"
	_ "github.com/cert-manager/cert-manager/pkg/controller/certificates/readiness"
	_ "github.com/cert-manager/cert-manager/pkg/controller/certificates/requestmanager"
	_ "github.com/cert-manager/cert-manager/pkg/controller/certificates/trigger"
	_ "github.com/cert-manager/cert-manager/pkg/controller/issuers"
	_ "github.com/cert-manager/cert-manager/pkg/issuer/ca"
	_ "github.com/cert-manager/cert-manager/pkg/issuer/selfsigned"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	forever := context.Background()
	factory := must(controller.NewContextFactory(forever, controller.ContextOptions{
		Kubeconfig: os.Getenv("KUBECONFIG"),
		Namespace:  os.Args[1],
		CertificateOptions: controller.CertificateOptions{
			CertificateRequestMinimumBackoffDuration: time.Hour,
			CertificateRequestMaximumBackoffDuration: 32 * time.Hour,
		},
	}))
	ended := make(chan error)
	for _, build := range controller.Known() {
		one := must(build(factory))
		go func() { ended <- one.Run(1, forever) }()
	}
	shared := must(factory.Build())
	shared.SharedInformerFactory.Start(forever.Done())
	shared.KubeSharedInformerFactory.Start(forever.Done())
	log.Fatal(<-ended)
}
