<?xml version='1.0' encoding='UTF-8'?>
<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.053.001.08">
  <BkToCstmrStmt>
    <GrpHdr>
      <MsgId>M1</MsgId>
      <CreDtTm>2025-06-02T12:00:00+02:00</CreDtTm>
    </GrpHdr>
    <Stmt>
      <Id>S1</Id>
      <Acct>
        <Id>
          <Othr>
            <Id>HOUSE</Id>
          </Othr>
        </Id>
        <Ccy>EUR</Ccy>
      </Acct>
      <Bal>
        <Tp>
          <CdOrPrtry>
            <Cd>OPBD</Cd>
          </CdOrPrtry>
        </Tp>
        <Amt Ccy="EUR">0.00</Amt>
        <CdtDbtInd>CRDT</CdtDbtInd>
        <Dt>
          <Dt>2025-06-02</Dt>
        </Dt>
      </Bal>
      <Bal>
        <Tp>
          <CdOrPrtry>
            <Cd>CLBD</Cd>
          </CdOrPrtry>
        </Tp>
        <Amt Ccy="EUR">550.50</Amt>
        <CdtDbtInd>CRDT</CdtDbtInd>
        <Dt>
          <Dt>2025-06-02</Dt>
        </Dt>
      </Bal>
      <Ntry>
        <Amt Ccy="EUR">1250.50</Amt>
        <CdtDbtInd>CRDT</CdtDbtInd>
        <RvslInd>false</RvslInd>
        <Sts>
          <Cd>BOOK</Cd>
        </Sts>
        <BookgDt>
          <Dt>2025-06-02</Dt>
        </BookgDt>
        <BkTxCd/>
        <NtryDtls>
          <TxDtls>
            <Refs>
              <EndToEndId>20250602-FI-AAA-HOUSE-EUR</EndToEndId>
            </Refs>
            <Amt Ccy="EUR">1250.50</Amt>
            <CdtDbtInd>CRDT</CdtDbtInd>
          </TxDtls>
        </NtryDtls>
      </Ntry>
      <Ntry>
        <Amt Ccy="EUR">700.00</Amt>
        <CdtDbtInd>DBIT</CdtDbtInd>
        <RvslInd>false</RvslInd>
        <Sts>
          <Cd>BOOK</Cd>
        </Sts>
        <BookgDt>
          <Dt>2025-06-02</Dt>
        </BookgDt>
        <BkTxCd/>
        <NtryDtls>
          <TxDtls>
            <Refs>
              <EndToEndId>20250602-FI-BBB-HOUSE-EUR</EndToEndId>
            </Refs>
            <Amt Ccy="EUR">700.00</Amt>
            <CdtDbtInd>DBIT</CdtDbtInd>
          </TxDtls>
        </NtryDtls>
      </Ntry>
    </Stmt>
  </BkToCstmrStmt>
</Document>
